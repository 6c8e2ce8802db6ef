// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/strided_copy.h"

#include <algorithm>
#include <cstring>

namespace gr::mash::core {

void copy_side_by_side(const std::vector<strided_copy>& antennas, std::ptrdiff_t count)
{
    // All antennas of so many samples fit into the first-level cache.
    constexpr std::ptrdiff_t block = 128;
    for (std::ptrdiff_t first = 0; first < count; first += block)
        for (const strided_copy each : antennas) {
            const std::ptrdiff_t end = std::min(first + block, count);
            // Another core has read these lines last, and is slow to give them up.
            for (std::ptrdiff_t k = end; k < std::min(end + block, count); k += 8)
                __builtin_prefetch(each.to + k, 1);
#pragma GCC unroll 8
            for (std::ptrdiff_t k = first; k < end; ++k)
                std::memcpy(each.to + k, each.from + k * each.step, sizeof(cf32));
        }
}

} // namespace gr::mash::core
