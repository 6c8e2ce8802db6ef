// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core::paper {

/// A frame before embedding, or after raising: [zeros | pilots | data].
struct frame_layout {
    static constexpr int max_length = 16384;

    /// Refuses sizes that leave no room for data.
    frame_layout(int length, int redundancy, int pilots);

    int first_data() const { return redundancy + pilots; }
    int data() const { return length - first_data(); }

    int length, redundancy, pilots;
};

/// Entry (user, column) of the orthogonal pilots S_T: Sylvester's Hadamard matrix if `pilots` is
/// a power of two, else the DFT matrix.
cf64 pilot_symbol(int pilots, int user, int column);

/// Refuses a value outside [low, high], by name.
void require_range(const std::string& name, std::int64_t value, int low, int high);

} // namespace gr::mash::core::paper
