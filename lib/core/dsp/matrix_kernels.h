// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/vector_path.h"

#include <cstddef>

namespace gr::mash::core {

/// Rows are padded with zeros to a multiple of this many entries, the widest vector.
constexpr int matrix_padding = 8;

struct raw_view {
    double* re;
    double* im;
    int rows, columns;
    std::ptrdiff_t row_step, column_step;
    bool conjugate;
};

/// out = weights × in, on interleaved complex floats.
struct filter_job {
    const float* weights; ///< transposed: [inputs, outputs]
    const float* in;      ///< [inputs, columns], with rows `in_step` floats apart
    float* out;           ///< [outputs, columns]
    std::ptrdiff_t inputs, outputs, in_step;
    std::ptrdiff_t columns; ///< at least matrix_padding
};

/// The inner loops of matrix.h, which says what each does. Floats that are NaN or infinite are
/// read as zero.
struct matrix_kernels {
    void (*add_product)(const raw_view& to, const raw_view& a, const raw_view& b, double weight);
    /// Gaussian elimination down to an upper triangle in `a`, with the same row operations on `b`.
    void (*eliminate)(const raw_view& a, const raw_view& b);
    /// b = a⁻¹ b for the upper triangle of `a`.
    void (*substitute)(const raw_view& a, const raw_view& b);
    double (*energy)(const raw_view& source);
    /// Fills `to` from rows of complex floats, `step` floats apart.
    void (*widen)(const raw_view& to, const float* from, std::ptrdiff_t step);
    void (*filter)(const filter_job& job);
};

MASH_VECTOR_TABLE(matrix_kernels, matrix_kernel)

} // namespace gr::mash::core
