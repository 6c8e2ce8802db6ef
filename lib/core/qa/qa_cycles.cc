// SPDX-License-Identifier: GPL-3.0-or-later
/// The canceller of fast sweeps, on cycles that keep no time.
#include "core/repair/cycle_canceller.h"

#include <boost/test/unit_test.hpp>

#include <random>

namespace gr::mash::core::qa {

BOOST_AUTO_TEST_CASE(any_samples_may_follow_those_that_told_the_period)
{
    constexpr int count = 4736;
    std::mt19937 random(1);
    std::normal_distribution<float> normal;
    cycle_canceller canceller(count);
    buffer<cf32> samples(count), left(count);
    const auto fill = [&](double period, int end, float noise) {
        for (int n = 0; n < count; ++n) {
            const double phase = n < end ? std::fmod(n / period, 1) : 0;
            samples[n] = std::pow(std::sin(pi * phase), 4);
            samples[n] += noise * cf32(normal(random), normal(random));
        }
    };
    for (const double period : { 6.2, 7.5, 33.3, 105.0 })
        for (const double next : { 0.6, 1.0, 1.4 })
            for (const int end : { 0, count / 2, count })
                for (const float noise : { 0.0f, 1.0f }) {
                    fill(period, count, 0.01f);
                    BOOST_REQUIRE(canceller.find(samples.data()));
                    fill(next * period, end, noise);
                    const float lost = canceller.cancel(samples.data(), left.data());
                    BOOST_TEST((lost >= 0 && lost < 1));
                    BOOST_TEST(std::all_of(
                        left.begin(), left.end(), [](cf32 each) { return std::abs(each) < 10; }));
                }
}

} // namespace gr::mash::core::qa
