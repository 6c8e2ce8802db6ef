// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_support.h"

namespace gr::mash::core::qa {
namespace {

signal at_rate(double bit_rate, int count)
{
    transmitter_settings settings;
    settings.bit_rate = bit_rate;
    return transmit(numbered(count), settings);
}

reception listening(int antennas, int threads = 1)
{
    receiver_settings settings;
    settings.threads = threads;
    settings.max_carrier_offset = 25e3;
    return reception(antennas, settings);
}

} // namespace

BOOST_AUTO_TEST_CASE(every_mode_opens_on_every_vector_path_whatever_its_ratios)
{
    const air_format& format = format_2();
    frame_secrets secrets(format, key::from_seed(0), 0, link_scheme::mash);
    secrets.select(1);
    on_every_vector_path([&] {
        frame_codec codec(format);
        for (std::size_t mode = 0; mode < format.modes.size(); ++mode) {
            frame_body sent{ 7, int(mode), numbered(2, body_bytes(format, mode)).back() }, received;
            const int slots = format.modes[mode].slots, count = format.data_symbols();
            buffer<cf32> symbols(slots * count);
            codec.encode(sent, secrets, symbols.data());
            const auto opens = [&](float noise) {
                for (int part = 0; part < slots; ++part)
                    codec.demap(mode, part, &symbols[part * count], noise);
                return codec.decode(mode, secrets, received) && received.bytes == sent.bytes;
            };
            BOOST_TEST(opens(mode % 2 ? 1e-30f : 0.01f), "mode " << mode);
            if (mode % 15 == 0)
                BOOST_TEST(!opens(NAN), "mode " << mode);
        }
    });
}

BOOST_AUTO_TEST_CASE(format_2_passes_a_jammer_on_any_number_of_antennas)
{
    on_every_vector_path([] {
        for (const auto& [antennas, rate] : { std::pair(1, 4e6), { 2, 300e3 }, { 16, 2e6 } })
            BOOST_CHECK_MESSAGE(listening(antennas).finish(
                                    through(field(antennas), { at_rate(rate, 2) })) == numbered(2),
                                antennas << " antennas");
    });
}

BOOST_AUTO_TEST_CASE(a_weak_link_through_a_gap_on_any_number_of_threads, *threaded)
{
    channel_config config = field(2);
    config.jammer.antennas = 2;
    config.jammer.jsr_db = 8;
    signals samples = through(config, { at_rate(100e3, 6) });
    const auto receive = [&](int threads) {
        reception receiver = listening(2, threads);
        receiver.push(samples, 0, 35 * slot_samples);
        receiver.link.step(2 * slot_samples);
        return receiver.finish(samples, 37 * slot_samples);
    };
    BOOST_CHECK(receive(1) == numbered(6));
    BOOST_CHECK(receive(3) == numbered(6));
}

BOOST_AUTO_TEST_CASE(broken_samples_cost_a_long_word_nothing)
{
    for (const float value : { NAN, 3e38f, 1e14f, 1e-40f, 0.0f }) {
        signals samples = through(field(2), { at_rate(150e3, 3) });
        for (signal& antenna : samples)
            std::fill_n(&antenna[60000], 2 * slot_samples, cf32(value, -value));
        BOOST_CHECK_MESSAGE(listening(2).finish(samples) == numbered(3), "value " << value);
    }
}

} // namespace gr::mash::core::qa
