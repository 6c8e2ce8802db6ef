// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/fft.h"

/// A short-time spectrum, with a frame in each lane. The samples are dealt to a plane for each
/// place within a hop, so that a vector holds one sample of neighbouring frames.
namespace gr::mash::core::MASH_PATH::cell_kernels {

inline complexes value_at(const float* planes, int plane, int stride, int k)
{
    return { load(planes + 2 * plane * stride + k), load(planes + (2 * plane + 1) * stride + k) };
}

inline void set_value(float* planes, int plane, int stride, int k, complexes value)
{
    store(planes + 2 * plane * stride + k, value.re);
    store(planes + (2 * plane + 1) * stride + k, value.im);
}

/// With its parts swapped before and after, an inverse FFT is a forward one.
inline complexes swap_parts(complexes value) { return { value.im, value.re }; }

void spectra(const cell_job& given, const float* in)
{
    const cell_job job = given; // a copy that no store can alias
    for (int first = 0; first < job.hops; first += width)
        for (int part = 0; part < 2 * cell_hop; part += width) {
            floats x[width];
            for (int n = 0; n < width; ++n)
                x[n] = load(in + 2 * cell_hop * (first + n) + part);
            transpose(x);
            for (int n = 0; n < width; ++n)
                store(job.dealt + (part + n) * job.stride + first, x[n]);
        }
    complexes work[cell_points];
    for (int first = 0; first < job.hops; first += width)
        lane_fft<cell_points>(
            [&](int n) {
                return job.window[n] *
                       swap_parts(
                           value_at(job.dealt, n % cell_hop, job.stride, first + n / cell_hop));
            },
            [&](int, int bin, complexes x) {
                set_value(job.cells, bin, job.stride, first, swap_parts(x));
            },
            work,
            job.roots);
}

float cut(const cell_job& given, float bound, float scale, float* out)
{
    const cell_job job = given;
    floats lost{};
    for (int first = 0; first < job.hops; first += width) {
        floats powers[cell_points];
        for (int bin = 0; bin < cell_points; ++bin)
            powers[bin] = power_of(value_at(job.cells, bin, job.stride, first));
        complexes cells[cell_points];
        for (int bin = 0; bin < cell_points; ++bin) {
            const floats around =
                powers[(bin + cell_points - 1) % cell_points] + powers[(bin + 1) % cell_points];
            const floats gain =
                bound / larger(0.25f * around + 0.5f * powers[bin], bound - floats{});
            lost += 1 - gain;
            const complexes x = value_at(job.cells, bin, job.stride, first);
            cells[bin] = { gain * x.re, gain * x.im };
        }
        lane_fft<cell_points>([&](int bin) { return cells[bin]; },
                              [&](int, int n, complexes x) {
                                  set_value(
                                      job.cells, n, job.stride, first, scale * job.window[n] * x);
                              },
                              cells,
                              job.roots);
    }
    for (int first = 0; first < job.hops; first += width)
        for (int part = 0; part < 2 * cell_hop; part += width) {
            floats x[width] = {};
            for (int n = 0; n < width; ++n)
                for (int back = 0; back < cell_points / cell_hop; ++back)
                    x[n] += load(job.cells + (2 * cell_hop * back + part + n) * job.stride + first -
                                 back);
            transpose(x);
            for (int n = 0; n < width; ++n)
                store(out + 2 * cell_hop * (first + n) + part, x[n]);
        }
    return sum<float>(lost);
}

} // namespace gr::mash::core::MASH_PATH::cell_kernels
