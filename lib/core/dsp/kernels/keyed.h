// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/fft.h"

/// The keyed transform of one frame of the link. Each FFT takes the frame as a table, and goes down
/// its columns and then along its rows, with neighbours in the lanes.
namespace gr::mash::core::MASH_PATH::keyed_kernels {

/// Within each four lanes: First and First + 2 of a, and then of b.
template <int First, int... I>
floats alternate_nearby(floats a, floats b, std::integer_sequence<int, I...>)
{
    return __builtin_shufflevector(a, b, (I / 4 * 4 + I % 2 * 2 + First + I % 4 / 2 * width)...);
}

/// The even (Half = 0) or odd blocks of so many lanes, from a and b in turn.
template <int Size, int Half, int... I>
floats blocks_of(floats a, floats b, std::integer_sequence<int, I...>)
{
    return __builtin_shufflevector(a, b, (I + Half * Size + (I & Size ? width - Size : 0))...);
}

template <int Size>
inline void swap_blocks(floats (&x)[width])
{
    if constexpr (Size < width) {
#pragma GCC unroll 16
        for (int i = 0; i < width; ++i)
            if (!(i & Size)) {
                const floats a = x[i], b = x[i + Size];
                x[i] = blocks_of<Size, 0>(a, b, float_lanes);
                x[i + Size] = blocks_of<Size, 1>(a, b, float_lanes);
            }
        swap_blocks<2 * Size>(x);
    }
}

/// Turns one part of a square's rows into its columns.
inline void transpose(const complexes* from, complexes* to, floats complexes::*part)
{
    floats x[width];
#pragma GCC unroll 4
    for (int i = 0; i < width; i += 4) {
        floats pairs[2][2];
        for (int n = 0; n < 2; ++n) {
            const floats a = from[i + 2 * n].*part, b = from[i + 2 * n + 1].*part;
            pairs[0][n] = alternate_nearby<0>(a, b, float_lanes);
            pairs[1][n] = alternate_nearby<1>(a, b, float_lanes);
        }
        for (int n = 0; n < 2; ++n) {
            x[i + n] = alternate_nearby<0>(pairs[n][0], pairs[n][1], float_lanes);
            x[i + n + 2] = alternate_nearby<1>(pairs[n][0], pairs[n][1], float_lanes);
        }
    }
    swap_blocks<4>(x);
#pragma GCC unroll 16
    for (int i = 0; i < width; ++i)
        to[i].*part = x[i];
}

/// The inverse FFT of x, in place.
template <int Length>
void long_fft(const keyed_job& job, complexes* x)
{
    constexpr int columns = keyed_columns<Length>, rows = Length / columns;
    complexes *turned = x + Length / width, work[columns], column[rows];
    for (int first = 0; first < columns; first += width) {
        lane_fft<rows, Length>(
            [own = x + first / width](int n) { return own[n * (columns / width)]; },
            [&column, twiddles = job.twiddles, first](int, int n, complexes value) {
                column[n] = times(value, load_row(twiddles, n * columns + first));
            },
            work,
            job.roots);
        for (int n = 0; n < rows; n += width) {
            complexes* square = turned + n / width * columns + first;
            transpose(column + n, square, &complexes::re);
            transpose(column + n, square, &complexes::im);
        }
    }
    for (int group = 0; group < rows / width; ++group)
        lane_fft<columns, Length>(
            [own = turned + group * columns](int n) { return own[n]; },
            [own = x + group](int, int n, complexes value) { own[n * (rows / width)] = value; },
            work,
            job.roots);
}

/// With its parts swapped before and after, an inverse FFT is a forward one, and a factor counts
/// as its conjugate.
template <int Length>
void rounds(const keyed_job& job)
{
    constexpr int vectors = Length / width;
    complexes* x = reinterpret_cast<complexes*>(job.scratch);
    const auto turn = [&](int round, int n, complexes value) {
        complexes product{};
        add_product(product, value, load_row(job.phases, round * Length + n * width));
        return product;
    };
    const int last = job.rounds - 1;
    for (int n = 0; n < vectors; ++n) {
        const complexes value = load_complex(job.in + 2 * n * width);
        x[n] = job.raises ? turn(last, n, value) : complexes{ value.im, value.re };
    }
    for (int step = 0; step < last; ++step) {
        long_fft<Length>(job, x);
        for (int n = 0; n < vectors; ++n)
            x[n] = turn(job.raises ? last - 1 - step : step, n, x[n]);
    }
    long_fft<Length>(job, x);
    for (int n = 0; n < vectors; ++n) {
        const complexes value = job.raises ? x[n] : turn(last, n, x[n]);
        store_complex(job.out + 2 * n * width, job.raises ? value : complexes{ value.im, value.re });
    }
}

void keyed_rounds(const keyed_job& job)
{
    (job.length == keyed_lengths[0] ? rounds<keyed_lengths[0]> : rounds<keyed_lengths[1]>)(job);
}

} // namespace gr::mash::core::MASH_PATH::keyed_kernels
