// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/fft.h"

/// Inverse FFTs of several short rows at once.
namespace gr::mash::core::MASH_PATH::wide_kernels {

/// One complex sample of each of `width` rows.
using samples = vec<float>;
constexpr int floats = lanes<float>, width = floats / 2;

template <int Radix>
void run_pass(const wide_pass pass, int length, const float* __restrict in, float* __restrict out)
{
    const long stride = length / Radix, span = pass.span;
    for (long first = 0; first < stride; first += span) {
        for (long k = 0; k < span; ++k) {
            samples x[Radix];
#pragma GCC unroll 5
            for (int r = 0; r < Radix; ++r) {
                const long at = first + k + r * stride;
                x[r] = load(in + at * floats);
                if (r > 0 || span == 1) // the other factors are 1
                    x[r] = x[r] * pass.factors[2 * at] - times_j(x[r]) * pass.factors[2 * at + 1];
            }
            butterfly(x);
#pragma GCC unroll 5
            for (int r = 0; r < Radix; ++r)
                store(out + (first * Radix + k + r * span) * floats, x[r]);
        }
    }
}

/// Moves a square of `width` × `width` complex samples, with its rows turned into columns.
template <typename From, typename To>
inline void transpose(From row_in, To row_out)
{
    constexpr auto each = std::make_integer_sequence<int, width>{};
    vec<double> x[width], y[width];
    for (int n = 0; n < width; ++n)
        x[n] = vec<double>(load(row_in(n)));
#pragma GCC unroll 3
    for (int done = 1; done < width; done *= 2) {
        for (int n = 0; n < width / 2; ++n) {
            y[2 * n] = weave<0>(x[n], x[n + width / 2], each);
            y[2 * n + 1] = weave<1>(x[n], x[n + width / 2], each);
        }
        for (int n = 0; n < width; ++n)
            x[n] = y[n];
    }
    for (int n = 0; n < width; ++n)
        store(row_out(n), samples(x[n]));
}

void wide_passes(const wide_job job)
{
    const int rows = job.rows, length = job.length;
    const long last = length - width; // a row's last square overlaps the one before it
    for (int first = 0; first < rows; first += width) {
        // Lanes beyond the last row repeat it.
        long start[width];
        for (int lane = 0; lane < width; ++lane)
            start[lane] = 2L * length * (first + lane < rows ? first + lane : rows - 1);

        float *now = job.scratch, *next = now + length * floats;
        for (long step = 0; step < length; step += width) {
            const long i = step < last ? step : last;
            transpose([&](int lane) { return job.in + start[lane] + 2 * i; },
                      [&](int n) { return now + (i + n) * floats; });
        }
        for (const wide_pass* pass = job.passes; pass != job.passes + job.pass_count; ++pass) {
            constexpr decltype(&run_pass<2>) by_radix[] = {
                run_pass<2>, run_pass<3>, run_pass<4>, run_pass<5>
            };
            by_radix[pass->radix - 2](*pass, length, now, next);
            float* const done = next;
            next = now;
            now = done;
        }
        for (long step = 0; step < length; step += width) {
            const long i = step < last ? step : last;
            transpose([&](int n) { return now + (i + n) * floats; },
                      [&](int lane) { return job.out + start[lane] + 2 * i; });
        }
    }
}

} // namespace gr::mash::core::MASH_PATH::wide_kernels
