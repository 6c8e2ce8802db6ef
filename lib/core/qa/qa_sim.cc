// SPDX-License-Identifier: GPL-3.0-or-later
#include "support.h"

#include "core/sim/jammer_adder.h"

namespace gr::mash::core::qa {
namespace {

constexpr int count = 20000;

channel_config rough_channel(const std::string& jammer)
{
    channel_config config;
    config.antennas = 3;
    config.users = 2;
    config.input_amplitude = 1;
    config.jammer.kind = jammer;
    config.jammer.antennas = 2;
    config.jammer.waveform = { noise(777, 3), noise(777, 4) };
    config.delay = { -30.5, 100.25 };
    config.carrier_offset = { 1e3, -40e3 };
    config.clock_ppm = { 80, -80 };
    config.delay_spread = 400e-9;
    config.skew = 2;
    config.doppler = config.phase_noise = 20;
    config.iq_image_db = config.dc_offset_db = -30;
    return config;
}

} // namespace

BOOST_AUTO_TEST_CASE(every_jammer_has_its_power_in_any_chunks)
{
    const signals sent{ noise(count, 1), noise(count, 2) };
    for (const std::string& kind : jammer_kinds())
        BOOST_TEST_CONTEXT(kind)
        {
            const signals received = through(rough_channel(kind), sent);
            const double power = (energy(received[0]) + energy(received[1]) + energy(received[2])) /
                                 (3 * received[0].size());
            BOOST_TEST(std::abs(10 * std::log10(power) - (kind == "none" ? 3 : 30)) < 3);
            BOOST_CHECK(through(rough_channel(kind), sent, 333) == received);
        }
}

BOOST_AUTO_TEST_CASE(a_hard_room_is_the_same_in_any_chunks)
{
    const signals sent{ noise(count, 1), noise(count, 2) };
    channel_config config = rough_channel("barrage");
    config.path_doppler = 500;
    config.interferers.assign(2, config.jammer);
    config.interferers[0].kind = "pulsed";
    config.interferers[1].kind = "replay";
    config.intercept_dbfs = 45;
    config.iq_tilt_db = -30;
    config.lo_jitter_deg = 2;
    BOOST_CHECK(through(config, sent, 333) == through(config, sent));
}

BOOST_AUTO_TEST_CASE(a_converter_clips_and_samples_are_lost)
{
    on_every_vector_path([] {
        channel_config config = rough_channel("barrage");
        config.adc_bits = 8;
        config.gain_db = 0;
        config.dead_antennas = { 1 };
        config.drop_interval = 0.004;
        config.drop_length = 1000;
        const signals received = through(config, { noise(count, 1), noise(count, 2) });
        BOOST_TEST(std::abs(int(received[0].size()) - (count - 2000)) < 200);
        BOOST_TEST(energy(received[0]) <= 2.0 * received[0].size());
        BOOST_TEST(energy(received[1]) == 0);
    });
}

BOOST_AUTO_TEST_CASE(an_added_jammer_follows_the_input_power)
{
    for (const std::string& kind : jammer_kinds(true))
        BOOST_TEST_CONTEXT(kind)
        {
            channel_config config;
            config.antennas = 2;
            config.delay_spread = 100e-9;
            jammer_config& jammer = config.jammer = rough_channel(kind).jammer;
            jammer.antennas = kind == "eigenbeam" || kind == "dynamic" || kind == "switching" ||
                                      kind == "recorded"
                                  ? 2
                                  : 1;
            signals in{ noise(count, 1), noise(count, 2) }, out = in;
            jammer_adder adder(config);
            adder.process(pointers(in).data(), pointers(out).data(), count);
            const double gain_db = 10 * std::log10((energy(out[0]) + energy(out[1])) / (2 * count));
            BOOST_TEST(std::abs(gain_db - (kind == "none" ? 0 : 30)) < 3);
        }
}

} // namespace gr::mash::core::qa
