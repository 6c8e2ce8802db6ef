// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/vector_path.h"

namespace gr::mash::core {

/// A complex signal with its real and imaginary parts in separate arrays.
struct row {
    const float* re;
    const float* im;
};

/// Counts of samples given to a kernel are multiples of this, unless it says otherwise.
constexpr int kernel_block = 64;
constexpr int matched_taps = 17;
constexpr int pulse_taps = 33;
constexpr int sync_lags = 3;

/// The link's inner loops. A plain pointer to "complex" values means re, im, re, im, ...
struct link_kernel_table {
    /// Whether all `count` floats (any number) are finite and small enough to square and sum.
    bool (*usable)(const float* in, int count);
    /// `count` complex values to two planes.
    void (*deinterleave)(const float* in, int count, float* re, float* im);
    /// Removes the mean, conjugates if `mirrored`, multiplies sample n by exp(j turn n), and deals
    /// 2 × `pairs` samples (a multiple of 16 pairs) to four planes, `stride` apart: even re,
    /// even im, odd re, odd im. Returns their energy.
    float (*split)(
        const float* in, int pairs, bool mirrored, double turn, float* planes, int stride);
    /// out[m] = Σ taps[k] in[m + k] on such planes. The taps are symmetric. Reads 16 pairs past
    /// `pairs`.
    void (*matched)(const float* in, int pairs, const float* taps, float* out, int stride);
    /// Interpolates complex symbols by two, limited to ±1. Reads 16 symbols before the first.
    void (*shape)(const float* symbols, int count, const float* taps, float* out);

    /// out[k] = Σᵢ conj(weights[i]) rows[i][first + k]; complex.
    void (*combine)(
        const row* rows, int size, const float* weights, int first, int count, float* out);
    /// out[i] = Σₖ rows[i][first + k] conj(x[k]); complex.
    void (*correlate)(const row* rows, int size, const float* x, int first, int count, double* out);

    /// out[k] = level × Σ tanh(slope (in[k] − t)) over the `thresholds` (1 or 3) values t of an
    /// evenly spaced constellation rail: close to the mean of the level sent, given in[k].
    void (*soften)(
        const float* in, int count, int thresholds, float level, float slope, float* out);
    /// out[k] = 128 − scale × in[k], limited to a byte.
    void (*quantise)(const float* in, int count, float scale, unsigned char* out);

    /// Scales each column of `size` rows (re, then im one `stride` on; `pitch` apart) to norm 1.
    void (*normalise)(float* planes, int size, int stride, int pitch, int count);
    /// out[k] = Σᵢ rows[i][k + lag] conj(rows[i][k]); complex.
    void (*lag_product)(const row* rows, int size, int lag, int count, float* out);
    /// out[k] = Σₗ a[l][k] conj(b[l][k]) over sync_lags consecutive complex arrays.
    void (*cross_spectrum)(const float* a, const float* b, int count, float* out);
    /// The largest squared magnitude among complex values.
    float (*peak_power)(const float* in, int count);
};

struct covariance_kernel_table {
    /// out[i + j × stride] = Σₖ a[i][first + k] conj(b[j][first + k]); complex. Entry 0 sums in
    /// single precision and entry 1 in double.
    void (*gram[2])(const row* a,
                    int a_size,
                    const row* b,
                    int b_size,
                    int first,
                    int count,
                    double* out,
                    int stride);

    /// Cholesky factor of a column-major complex matrix, in its lower triangle. False if the matrix
    /// is not positive definite.
    bool (*factor)(double* matrix, int size);
};

MASH_VECTOR_TABLE(link_kernel_table, link_kernels)
MASH_VECTOR_TABLE(covariance_kernel_table, covariance_kernels)

} // namespace gr::mash::core
