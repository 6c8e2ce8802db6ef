// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::mash::core {

/// Chooses which slot numbers to try in each search window, a bounded number at a time.
class search_plan
{
public:
    search_plan(double samp_rate, double max_time_error);

    /// Without a lock. Tries the slots around the last lock, or else the clock, every time, and
    /// sweeps outwards over the whole range with `budget` more.
    void wide(std::int64_t by_clock,
              std::optional<std::int64_t> by_last_lock,
              int budget,
              std::vector<std::int64_t>& slots);
    /// With a lock, which may be on a replay: sweeps the later slots, where the original would
    /// be. Returns false once the sweep is complete.
    bool ahead(std::int64_t by_clock,
               std::int64_t by_lock,
               int budget,
               std::vector<std::int64_t>& slots);
    void restart();

    std::int64_t range() const { return 2 * d_radius + 1; }

private:
    std::int64_t d_radius, d_near_radius;
    std::int64_t d_near = 0, d_far = 0, d_ahead = 0;
};

} // namespace gr::mash::core
