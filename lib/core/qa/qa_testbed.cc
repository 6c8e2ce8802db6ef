// SPDX-License-Identifier: GPL-3.0-or-later
/// The framer and the aligner at the ends of their ranges, for the sanitizers.
#include "link_support.h"

#include "core/testbed/paper_aligner.h"
#include "core/testbed/paper_framer.h"

namespace gr::mash::core::qa {
namespace {

signal framed(const paper_system& system, int frames, std::int64_t first_frame)
{
    paper_framer framer(key::from_seed(0), 2e6, system, 0, 1, defaults::amplitude);
    framer.start(start_time + 1e-4, first_frame);
    const signal symbols = noise(frames * system.length, 0);
    signal samples;
    for (std::size_t taken = 0; !framer.finished();) {
        signal slot(slot_samples);
        const cf32* in = symbols.data() + taken;
        cf32* out = slot.data();
        const auto step = framer.next(&in, symbols.size() - taken, &out);
        taken += step.taken;
        samples.insert(samples.end(), slot.begin(), slot.begin() + step.made);
    }
    return samples;
}

receiver_settings narrow(int antennas)
{
    return { { key::from_seed(0) }, 2e6, antennas, 1, 1e3, defaults::max_clock_ppm, 0.01 };
}

int frames_in(signals samples, const receiver_settings& settings)
{
    paper_aligner aligner(settings);
    aligner.set_time(start_time);
    aligner.push(pointers(samples).data(), samples[0].size());
    aligner.finish();
    int frames = 0;
    for (; aligner.ready(); aligner.pop())
        frames += aligner.ready()->count;
    return frames;
}

} // namespace

BOOST_AUTO_TEST_CASE(frames_come_through_with_a_fast_clock_and_numbers_that_wrap)
{
    channel_config config;
    config.antennas = 2;
    config.skew = 8;
    config.clock_ppm = { 200 };
    config.jammer.kind = "barrage";
    const signal sent = framed({ 1, 100, 16 }, 250, INT64_MAX - 100);
    receiver_settings settings = narrow(config.antennas);
    settings.max_clock_ppm = 250;
    on_every_vector_path(
        [&] { BOOST_TEST(frames_in(through(config, { sent }), settings) == 250); });
}

BOOST_AUTO_TEST_CASE(the_longest_cycle_fits_the_history)
{
    receiver_settings settings = narrow(1);
    settings.can_wait = true; // as for a file: a live search may pass over a signal of two marks
    BOOST_TEST(frames_in({ framed({ 16, 13249, 1 }, 5, 0) }, settings) == 5);
}

BOOST_AUTO_TEST_CASE(broken_samples_in_a_mark_cost_no_more_than_its_cycles)
{
    for (const float value : { 0.0f, 1e14f, NAN }) {
        signal samples = framed({ 1, 100, 16 }, 3 * 115, 0);
        std::fill_n(samples.end() - 2 * slot_samples, slot_samples, value);
        BOOST_TEST(frames_in({ samples }, narrow(1)) >= 2 * 115);
    }
}

BOOST_AUTO_TEST_CASE(a_body_that_describes_no_system_is_refused)
{
    const frame_body good = mark_message{ 5, { 2, 100, 16, 2, "qpsk" } }.body();
    BOOST_TEST(mark_message::read(good).value().next_frame == 5);
    for (const auto& [at, value] :
         { std::pair(8, 1), { 9, 255 }, { 10, 99 }, { 12, 1 }, { 14, 64 } }) {
        frame_body bad = good;
        bad.bytes[at] = value;
        BOOST_TEST(!mark_message::read(bad));
    }
}

} // namespace gr::mash::core::qa
