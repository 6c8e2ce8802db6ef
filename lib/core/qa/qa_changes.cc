// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_support.h"

#include "core/sim/jammer_adder.h"

#include <random>
#include <thread>

namespace gr::mash::core::qa {

BOOST_AUTO_TEST_CASE(the_simulation_stays_within_its_buffers_whatever_changes)
{
    std::minstd_rand random(1);
    const auto one_of = [&](std::vector<double> values) {
        return values[random() % values.size()];
    };
    const std::vector<config_change> changes{
        [&](channel_config& c) {
            c.delay = { one_of({ 0, 0.5, 13, -700, 700, 3000.25 }) };
        },
        [&](channel_config& c) {
            c.clock_ppm = { one_of({ 0, 1e4, -1e4, 3 }) };
        },
        [&](channel_config& c) {
            c.delay_spread = one_of({ 0, 1e-7, 16e-6 });
        },
        [&](channel_config& c) {
            c.skew = one_of({ 0, 1, 32 });
        },
        [&](channel_config& c) {
            c.jammer.kind = std::array{ "replay", "decoy", "repeater" }[random() % 3];
        },
        [&](channel_config& c) {
            c.jammer.repeater_delay = one_of({ 0, 20000 });
        },
        [&](channel_config& c) {
            c.jammer.replay_frames = one_of({ 1, 5 });
        },
        [&](channel_config& c) {
            c.jammer.antennas = one_of({ 1, 3 });
        },
    };
    channel_model model(field(2));
    jammer_adder adder(field(2), true);
    signals sent{ noise(2000, 1), noise(2000, 2) }, heard = sent;
    std::vector<cf32*> out{ heard[0].data(), heard[1].data() };
    for (int round = 0; round < 150; ++round) {
        const config_change& change = changes[random() % changes.size()];
        model.change(change);
        adder.change(change);
        const int count = 1 + random() % 2000;
        model.push(0, sent[0].data(), count);
        model.pull(out.data(), count);
        BOOST_TEST(std::isfinite(energy(heard[0])));
        adder.process(pointers(sent, 0).data(), out.data(), count);
        BOOST_TEST(std::isfinite(energy(heard[0])));
    }
}

BOOST_AUTO_TEST_CASE(another_thread_changes_a_receivers_settings, *threaded)
{
    const packets sent = numbered(12);
    signals samples = through(field(2), { transmit(sent) });
    receiver_settings settings;
    settings.threads = 2;
    reception heard(2, settings);
    const std::size_t part = samples[0].size() / 4;
    std::size_t first = 0;
    for (const int taps : { 21, 9, 0 }) {
        std::thread slider([&] {
            heard.link.wanted.set(&receiver_settings::taps, taps);
            heard.link.wanted.set(&receiver_settings::max_carrier_offset, 30e3 + taps);
        });
        heard.push(samples, first, first + part);
        first += part;
        slider.join();
    }
    BOOST_CHECK(heard.finish(samples, first) == sent);
}

} // namespace gr::mash::core::qa
