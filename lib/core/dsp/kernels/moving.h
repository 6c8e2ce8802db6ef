// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/covariance.h"

/// Loops over rows that were dealt into pieces, with a piece in each lane. See moving_rows.h.
namespace gr::mash::core::MASH_PATH::moving_kernels {

using covariance_kernels::widened;

template <typename T>
widened<T> product_at(const row& a, const row& b, std::ptrdiff_t at)
{
    using value = widened<T>;
    const value x{ value::from(a.re + at), value::from(a.im + at) };
    const value y{ value::from(b.re + at), value::from(b.im + at) };
    return { x.re * y.re + x.im * y.im, x.im * y.re - x.re * y.im };
}

/// Each sum adds up the one before it, which takes no products.
template <typename T>
struct running_sums {
    widened<T> of[moment_count] = {};

    void add(widened<T> value)
    {
        for (widened<T>& sum : of)
            value = sum = { sum.re + value.re, sum.im + value.im };
    }
    /// Takes out what was added so many steps ago.
    void drop(widened<T> value, int steps)
    {
        T weight = 1;
        for (int n = 0; n < moment_count; weight = weight * (steps + n) / (n + 1), ++n)
            of[n] = { of[n].re - weight * value.re, of[n].im - weight * value.im };
    }
};

template <typename T, bool Masked>
void moments_from(const moments_job& job, int piece)
{
    const std::ptrdiff_t first = piece / width * job.group_step + piece % width;
    const std::ptrdiff_t last = first + (job.steps - 1) * width;
    running_sums<T> sums;
    for (const row_pair* pair = job.pairs; pair < job.pairs + job.count; ++pair) {
        const row a = job.rows[pair->a], b = job.rows[pair->b];
        if (pair->follows) {
            sums.drop(product_at<T>(a, b, first - width), job.steps);
            sums.add(product_at<T>(a, b, last));
        } else {
            sums = {};
            for (std::ptrdiff_t at = first; at <= last; at += width) {
                widened<T> value = product_at<T>(a, b, at);
                if constexpr (Masked) {
                    const vec<T> kept = widened<T>::from(job.mask + at);
                    value = { kept * value.re, kept * value.im };
                }
                sums.add(value);
            }
        }
        T* out = static_cast<T*>(job.out) + pair->place * 2 * moment_values + piece;
        const T sign = pair->a > pair->b ? -1 : 1;
#pragma GCC unroll 3
        for (int n = 0; n < moment_count; ++n) {
            store(out + n * slot_pieces, sums.of[n].re);
            store(out + n * slot_pieces + moment_values, sign * sums.of[n].im);
        }
    }
}

template <typename T>
void moments(const moments_job& job)
{
    for (int piece = 0; piece < slot_pieces; piece += lanes<T>)
        job.mask ? moments_from<T, true>(job, piece) : moments_from<T, false>(job, piece);
}

template <typename T>
void weigh_moments(const void* moments, const void* weights, const raw_view& out)
{
    const T* re = static_cast<const T*>(moments);
    vec<T> by[moment_values / lanes<T>];
    __builtin_memcpy(by, weights, sizeof by);
    for (int n = 0; n < out.columns; ++n, re += 2 * moment_values) {
        widened<T> total[2] = {};
#pragma GCC unroll 12
        for (int k = 0; k < moment_values; k += lanes<T>) {
            total[k / lanes<T> % 2].re += by[k / lanes<T>] * load(re + k);
            total[k / lanes<T> % 2].im += by[k / lanes<T>] * load(re + moment_values + k);
        }
        out.re[n] = sum<T>(total[0].re + total[1].re);
        out.im[n] = sum<T>(total[0].im + total[1].im);
    }
}

void combine(const moving_filter_job& job)
{
    constexpr int run = 4;
    for (int piece = 0; piece < slot_pieces; piece += width)
        for (int step = 0; step < job.steps; step += run) {
            const int at = piece / width * job.group_step + step * width;
            complexes y[run] = {};
            for (int i = 0; i < job.size; ++i) {
                const float* line = job.lines + 4 * i * slot_pieces + piece;
                const complexes slope{ load(line + 2 * slot_pieces), load(line + 3 * slot_pieces) };
                complexes weight = complexes{ load(line), load(line + slot_pieces) } +
                                   float(job.steps - step) * slope;
                for (int v = 0; v < run; ++v, weight = weight - slope)
                    add_product(y[v], load_row(job.rows[i], at + v * width), weight);
            }
            for (int v = 0; v < run; ++v) {
                store(job.out.re + at + v * width, y[v].re);
                store(job.out.im + at + v * width, y[v].im);
            }
        }
}

} // namespace gr::mash::core::MASH_PATH::moving_kernels
