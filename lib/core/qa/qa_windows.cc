// SPDX-License-Identifier: GPL-3.0-or-later
/// What the searches get to see of the samples.
#include "core/sync/recent_windows.h"
#include "support.h"

namespace gr::mash::core::qa {
namespace {

struct lone_thread final : crew {
    int threads() const override { return 1; }
    void share(int count, const step& run) override { share_if_long(count, 0, run); }
};

} // namespace

BOOST_AUTO_TEST_CASE(dc_between_bursts_is_turned_down_and_noise_is_not)
{
    constexpr int count = 2 * slot_samples, first = 100;
    lone_thread alone;
    sample_history history(1, count, count);
    whitener white(1, slot_samples + 4 * kernel_block, alone);
    recent_windows windows(1);
    const auto power_left_of = [&](signal samples) {
        const std::int64_t start = history.end() + first;
        const cf32* input = samples.data();
        history.append(&input, 0, count);
        BOOST_REQUIRE(white.load(history, start));
        windows.add(white, start);
        const cf32* row = windows.all().front().row(0);
        return energy({ row, row + recent_windows::samples }) / recent_windows::samples;
    };
    BOOST_TEST(std::abs(power_left_of(noise(count, 1)) - 1) < 1e-3);

    signal bursts = noise(count, 2);
    for (int n = 0; n < count; ++n)
        bursts[n] = n % 1000 < 100 ? bursts[n] : 0.01f;
    BOOST_TEST(power_left_of(bursts) < 0.1);
}

} // namespace gr::mash::core::qa
