// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/search_plan.h"

#include "core/format/slots.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// The unannounced loss of samples that is found at once.
constexpr double near_s = 0.021;
constexpr int near_budget = 24;

/// 0, 1, -1, 2, -2, ...
constexpr std::int64_t outwards(std::int64_t n) { return n % 2 ? (n + 1) / 2 : -n / 2; }

} // namespace

search_plan::search_plan(double samp_rate, double max_time_error)
    : d_radius(slots_in(max_time_error, samp_rate) + 1),
      d_near_radius(slots_in(near_s, samp_rate) + 1)
{
}

void search_plan::wide(std::int64_t by_clock,
                       std::optional<std::int64_t> by_last_lock,
                       int budget,
                       std::vector<std::int64_t>& slots)
{
    const std::int64_t near = by_last_lock.value_or(by_clock);
    const std::int64_t near_range =
        2 * (by_last_lock ? d_near_radius : std::min(d_near_radius, d_radius)) + 1;
    for (int n = 0; n < std::min<std::int64_t>(near_budget, near_range); ++n)
        slots.push_back(near + outwards(d_near++ % near_range));
    // A long recording's sample clock carries the signal away from the clock: sweep both.
    const bool drifted = std::abs(near - by_clock) > d_radius / 2;
    for (int n = 0; n < std::min<std::int64_t>(budget, range()); ++n, ++d_far)
        slots.push_back((drifted && d_far / range() % 2 ? near : by_clock) +
                        outwards(d_far % range()));
    std::sort(slots.begin(), slots.end());
    slots.erase(std::unique(slots.begin(), slots.end()), slots.end());
}

bool search_plan::ahead(std::int64_t by_clock,
                        std::int64_t by_lock,
                        int budget,
                        std::vector<std::int64_t>& slots)
{
    const std::int64_t first = std::max(by_lock + 1, by_clock - d_radius);
    for (int n = 0; n < budget; ++n, ++d_ahead) {
        if (first + d_ahead > by_clock + d_radius) {
            d_ahead = 0;
            return false;
        }
        slots.push_back(first + d_ahead);
    }
    return true;
}

void search_plan::restart() { d_near = d_far = d_ahead = 0; }

} // namespace gr::mash::core
