// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/fft.h"

/// The keyed transform of one frame of the link. Each FFT takes the frame as a table, and goes down
/// its columns and then along its rows, with neighbours in the lanes.
namespace gr::mash::core::MASH_PATH::keyed_kernels {

/// Turns one part of a square's rows into its columns.
inline void transpose_part(const complexes* from, complexes* to, floats complexes::*part)
{
    floats x[width];
#pragma GCC unroll 16
    for (int i = 0; i < width; ++i)
        x[i] = from[i].*part;
    transpose(x);
#pragma GCC unroll 16
    for (int i = 0; i < width; ++i)
        to[i].*part = x[i];
}

inline complexes turned_back(complexes value, const row& phases, int vector)
{
    complexes product{};
    add_product(product, value, load_row(phases, vector * width));
    return product;
}

/// The inverse FFT of x, in place, and then times the conjugates of any `phases`.
template <int Length>
void long_fft(const keyed_job& job, complexes* x, row phases)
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
            transpose_part(column + n, square, &complexes::re);
            transpose_part(column + n, square, &complexes::im);
        }
    }
    for (int group = 0; group < rows / width; ++group)
        lane_fft<columns, Length>([own = turned + group * columns](int n) { return own[n]; },
                                  [x, group, phases](int, int n, complexes value) {
                                      const int at = n * (rows / width) + group;
                                      x[at] = phases.re ? turned_back(value, phases, at) : value;
                                  },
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
    const auto phases = [&](int round) {
        const int first = round * Length;
        return round < 0 ? row{} : row{ job.phases.re + first, job.phases.im + first };
    };
    const row last = phases(job.rounds - 1);
    const bool raises = job.raises;
    const float* in = job.in;
    float* out = job.out;
    for (int n = 0; n < vectors; ++n) {
        const complexes value = load_complex(in + 2 * n * width);
        x[n] = raises ? turned_back(value, last, n) : complexes{ value.im, value.re };
    }
    for (int step = 0; step < job.rounds; ++step)
        long_fft<Length>(job, x, phases(raises ? job.rounds - 2 - step : step));
    for (int n = 0; n < vectors; ++n)
        store_complex(out + 2 * n * width, raises ? x[n] : complexes{ x[n].im, x[n].re });
}

void keyed_rounds(const keyed_job& job)
{
    (job.length == keyed_lengths[0] ? rounds<keyed_lengths[0]> : rounds<keyed_lengths[1]>)(job);
}

} // namespace gr::mash::core::MASH_PATH::keyed_kernels
