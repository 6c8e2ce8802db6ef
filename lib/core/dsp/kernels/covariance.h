// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

/// Sums of products of rows of samples.
namespace gr::mash::core::MASH_PATH::covariance_kernels {

template <typename T>
struct widened {
    vec<T> re, im;

    /// By lanes, since GCC 12 does __builtin_convertvector in two halves, at half the speed.
    template <int... I>
    static vec<T> from(const float* in, std::integer_sequence<int, I...>)
    {
        return vec<T>{ in[I]... };
    }
    static vec<T> from(const float* in)
    {
        if constexpr (sizeof(T) == sizeof(float))
            return load(in);
        else
            return from(in, double_lanes);
    }
};

/// One tile of a Gram matrix, small enough to stay in registers.
template <typename T, int A, int B>
void gram_tile(const gram_job& job, int a_first, int b_first)
{
    using value = widened<T>;
    const row *a = job.rows + a_first, *b = job.rows + b_first;
    value total[A][B] = {};
    const auto add = [&](int k, auto kept) {
        value y[B];
        for (int j = 0; j < B; ++j)
            y[j] = { kept(value::from(b[j].re + k)), kept(value::from(b[j].im + k)) };
        for (int i = 0; i < A; ++i) {
            const value x{ value::from(a[i].re + k), value::from(a[i].im + k) };
            for (int j = 0; j < B; ++j)
                add_product(total[i][j], y[j], x);
        }
    };
    const int rest = job.count % lanes<T>, whole = job.count - rest;
    static constexpr float ones[2 * most_lanes] = {
        1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1
    };
    if (rest)
        add(whole, [&](vec<T> y) { return y * value::from(ones + most_lanes - rest); });
    for (int k = 0; k < whole; k += lanes<T>)
        add(k, [](vec<T> y) { return y; });
#pragma GCC unroll 8
    for (int n = 0; n < A * B; ++n) {
        const int i = n / B, j = n % B;
        const std::ptrdiff_t at = (b_first + j) * job.out.row_step + a_first + i;
        job.out.re[at] = sum<T>(total[i][j].re);
        job.out.im[at] = sum<T>(total[i][j].im);
    }
}

/// B rows of the result from row j, to the right of the diagonal.
template <typename T, int B>
void gram_rows(const gram_job& job, int j)
{
    constexpr int wide = MASH_VECTOR_BYTES == 64 ? 4 : 2;
    int i = j;
    for (; i + wide <= job.out.columns; i += wide)
        gram_tile<T, wide, B>(job, i, j);
    for (; i + 2 <= job.out.columns; i += 2)
        gram_tile<T, 2, B>(job, i, j);
    if (i < job.out.columns)
        gram_tile<T, 1, B>(job, i, j);
}

template <typename T>
void gram(const gram_job& job)
{
    int j = 0;
    for (; j + 2 <= job.out.rows; j += 2)
        gram_rows<T, 2>(job, j);
    if (j < job.out.rows)
        gram_rows<T, 1>(job, j);
}

} // namespace gr::mash::core::MASH_PATH::covariance_kernels
