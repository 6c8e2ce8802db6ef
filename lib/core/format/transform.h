// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// The secret unitary matrix C of one frame, applied to row-major [rows, length] samples.
/// `in` and `out` may be the same array, and need no alignment.
class transform
{
public:
    virtual ~transform() = default;
    /// Switches to the matrix of this frame number.
    virtual void select(std::int64_t frame) = 0;
    /// out = in C
    virtual void embed(const cf32* in, cf32* out) = 0;
    /// out = in Cᴴ
    virtual void raise(const cf32* in, cf32* out) = 0;
};

} // namespace gr::mash::core
