// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

namespace gr::mash::core {

/// Relates indices in the sample history, which has zeros where samples were lost, to the wall
/// clock and to the input stream.
class timeline
{
public:
    /// The wall clock at index 0, in samples since the epoch.
    std::int64_t origin() const { return d_origin; }
    void set_origin(std::int64_t origin) { d_origin = std::clamp(origin, -limit, limit); }

    void add_zeros(std::int64_t first, int count)
    {
        if (d_gaps.size() == max_gaps) {
            d_forgotten += d_gaps.front().count;
            d_gaps.pop_front();
        }
        d_gaps.push_back({ first, count });
    }
    std::int64_t zeros_before(std::int64_t index) const
    {
        std::int64_t zeros = d_forgotten;
        for (const gap& each : d_gaps)
            zeros += std::clamp<std::int64_t>(index - each.first, 0, each.count);
        return zeros;
    }
    std::int64_t zeros_in(std::int64_t first, int count) const
    {
        return zeros_before(first + count) - zeros_before(first);
    }

    /// Times and steps are kept within this, so that sums of two cannot overflow.
    static constexpr std::int64_t limit = std::int64_t(1) << 61;

private:
    static constexpr std::size_t max_gaps = 32;
    struct gap {
        std::int64_t first;
        int count;
    };
    std::int64_t d_origin = 0, d_forgotten = 0;
    std::deque<gap> d_gaps;
};

} // namespace gr::mash::core
