// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/fft.h"

/// The search's correlations. The products before each FFT and the powers after it need no passes
/// of their own.
namespace gr::mash::core::MASH_PATH::search_kernels {

inline complexes conjugate(complexes x) { return { x.re, -x.im }; }

/// As lane_fft(), but the data go through the second-level cache once only. `work` has `Parts` more
/// places than points, which keeps the parts in different cache sets.
template <int Points, int Parts, typename In, typename Out>
[[gnu::always_inline]] inline void fft_in_parts(In in, Out out, complexes* work, const float* roots)
{
    constexpr int part = Points / Parts;
    for (int m = 0; m < part; ++m)
        lane_fft<Parts, Points>([&](int r) { return in(m + r * part); },
                                [&](int place, int n, complexes x) {
                                    work[place * (part + 1) + m] =
                                        n ? times(x, splat_at(roots, m * n)) : x;
                                },
                                work,
                                roots);
    for (int place = 0; place < Parts; ++place) {
        complexes* own = work + place * (part + 1);
        lane_fft<part, Points, Parts>([own](int m) { return own[m]; },
                                      out,
                                      own,
                                      roots,
                                      place * part,
                                      unscrambled(place, Parts));
    }
}

/// Hands on the `powers`, which are in lane_fft()'s order, that pass their lane's bound.
inline void
report(const floats* powers, int points, floats bounds, int first, const peak_sink& peaks)
{
    constexpr int run = 32;
    for (int start = 0; start < points; start += run) {
        vec<int> passes{};
        for (int place = start; place < start + run; ++place)
            passes |= powers[place] > bounds;
        if (!sum<int>(passes))
            continue;
        for (int lane = 0; lane < width; ++lane)
            for (int place = start; passes[lane] && place < start + run; ++place)
                if (const float power = powers[place][lane]; power > bounds[lane])
                    peaks.take(peaks.context, lane, first + unscrambled(place, points), power);
    }
}

void beacon_peaks(const beacon_job& job)
{
    constexpr int parts = 9;
    complexes* work = reinterpret_cast<complexes*>(job.scratch);
    floats* powers = reinterpret_cast<floats*>(work + beacon_points + parts);
    __builtin_memset(powers, 0, beacon_points * sizeof(floats));
    for (int antenna = 0; antenna < job.antennas; ++antenna)
        fft_in_parts<beacon_points, parts>(
            [spectrum = job.spectra[antenna], beacon = job.beacon](int k) {
                complexes product{};
                add_product(product, load_row(spectrum, k), splat_at(beacon, k));
                return product;
            },
            [powers](int place, int, complexes x) { powers[place] += power_of(x); },
            work,
            job.roots);
    report(powers, beacon_points, job.bound - floats{}, 0, job.peaks);
}

/// The conjugates of each lane's products, as [lag, length].
inline void sum_products(const sync_job& job, complexes* word, complexes* products)
{
    __builtin_memset(products, 0, sync_lags * job.length * sizeof(complexes));
    for (int member = 0; member < job.group; ++member) {
        for (int k = 0; k < job.length; k += width / 2) {
            floats x[width];
            for (int lane = 0; lane < width; ++lane)
                x[lane] = load(job.words + 2 * ((lane * job.group + member) * job.length + k));
            transpose(x);
            __builtin_memcpy(word + k, x, sizeof x);
        }
        for (int lag = 0; lag < sync_lags; ++lag)
            for (int k = 0; k + lag + 1 < job.length; ++k)
                add_product(products[lag * job.length + k], word[k], word[k + lag + 1]);
    }
}

void sync_peaks(const sync_job& job)
{
    complexes* work = reinterpret_cast<complexes*>(job.scratch);
    complexes* filters = work + sync_points; // [sync_points, lag]
    complexes* products = filters + sync_lags * sync_points;
    sum_products(job, work, products);
    for (int lag = 0; lag < sync_lags; ++lag)
        lane_fft<sync_points>(
            [own = products + lag * job.length, length = job.length](int k) {
                return k < length ? own[k] : complexes{};
            },
            [own = filters + lag](int, int k, complexes x) { own[k * sync_lags] = x; },
            work,
            job.roots);
    floats* powers = reinterpret_cast<floats*>(products);
    for (int block = 0; block < job.blocks; ++block) {
        lane_fft<sync_points>(
            [filters, own = job.spectra + 2 * block * sync_lags * sync_points](int k) {
                complexes total{};
#pragma GCC unroll 3
                for (int lag = 0; lag < sync_lags; ++lag) {
                    const complexes x = splat_at(own, lag * sync_points + k);
                    add_product(total, filters[k * sync_lags + lag], conjugate(x));
                }
                return total;
            },
            [powers](int place, int, complexes x) { powers[place] = power_of(x); },
            work,
            job.roots);
        report(powers, sync_points, load(job.bounds), block * sync_points, job.peaks);
    }
}

void slide(const float* a, const float* b, int count, float* out)
{
    // One set of sums would wait for its own additions.
    floats straight[2][slide_steps] = {}, crossed[2][slide_steps] = {};
    for (int k = 0; k < 2 * count;)
#pragma GCC unroll 2
        for (int set = 0; set < 2; ++set, k += width) {
            const floats y = load(b + k), other = swapped(y, float_lanes);
#pragma GCC unroll 3
            for (int step = 0; step < slide_steps; ++step) {
                const floats x = in_register(load(a + k + 2 * step));
                straight[set][step] += x * y;
                crossed[set][step] += x * other;
            }
        }
#pragma GCC unroll 3
    for (int step = 0; step < slide_steps; ++step) {
        const floats both = crossed[0][step] + crossed[1][step];
        out[2 * step] = sum<float>(straight[0][step] + straight[1][step]);
        out[2 * step + 1] = sum<float>(odds(both, floats{}) - evens(both, floats{}));
    }
}

void shift(const float* in, int count, double turn, float* out)
{
    const auto phasor = [turn](int k) {
        return splat(__builtin_cos(k * turn), __builtin_sin(k * turn));
    };
    complexes now = splat(1, 0), step = phasor(1);
    for (int lane = 1; lane < width; ++lane) {
        const complexes next = times(now, step);
        now.re[lane] = next.re[lane - 1];
        now.im[lane] = next.im[lane - 1];
    }
    complexes ramps[] = { now, times(now, phasor(width)) }; // one would wait for its own product
    step = phasor(2 * width);
    for (int k = 0; k < 2 * count;)
        for (complexes& ramp : ramps) {
            store_complex(out + k, times(load_complex(in + k), ramp));
            ramp = times(ramp, step);
            k += 2 * width;
        }
}

} // namespace gr::mash::core::MASH_PATH::search_kernels
