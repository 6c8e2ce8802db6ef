// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

struct strided_copy {
    const char* from;
    std::ptrdiff_t step; ///< in bytes
    cf32* to;
};

/// Copies so many samples of each. Where they are interleaved, the source is fetched only once.
void copy_side_by_side(const std::vector<strided_copy>& antennas, std::ptrdiff_t count);

} // namespace gr::mash::core
