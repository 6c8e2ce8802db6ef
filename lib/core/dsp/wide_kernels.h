// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/vector_path.h"

namespace gr::mash::core {

/// The rows that the widest vector holds, one complex sample of each.
constexpr int wide_rows = 8;

/// One pass of a Stockham inverse FFT.
struct wide_pass {
    int radix;            ///< 2, 3, 4 or 5
    int span;             ///< the product of the radices before it in the same FFT
    const float* factors; ///< [length] complex; the pass first multiplies by their conjugates
};

struct wide_kernels {
    /// Takes each row of the complex [rows, length] through all passes. `scratch` is aligned and
    /// holds 2 × length × wide_rows complex samples.
    void (*run)(const wide_pass* passes,
                int pass_count,
                int rows,
                int length,
                const float* in,
                float* out,
                float* scratch);
};

MASH_VECTOR_TABLE(wide_kernels, wide_kernel)

} // namespace gr::mash::core
