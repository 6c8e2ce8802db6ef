// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

/// The parts of which the kernels make their FFTs.
namespace gr::mash::core::MASH_PATH {

/// The unscaled inverse DFT, in place.
template <typename C, int Radix>
inline void butterfly(C (&x)[Radix])
{
    if constexpr (Radix == 2) {
        const C difference = x[0] - x[1];
        x[0] = x[0] + x[1];
        x[1] = difference;
    } else if constexpr (Radix == 3) {
        const C sum = x[1] + x[2], even = x[0] - 0.5f * sum;
        const C odd = 0.866025404f * times_j(x[1] - x[2]);
        x[0] = x[0] + sum;
        x[1] = even + odd;
        x[2] = even - odd;
    } else if constexpr (Radix == 4) {
        const C a = x[0] + x[2], b = x[0] - x[2], c = x[1] + x[3], d = times_j(x[1] - x[3]);
        x[0] = a + c;
        x[1] = b + d;
        x[2] = a - c;
        x[3] = b - d;
    } else {
        constexpr float cos1 = 0.309016994f, cos2 = -0.809016994f; // of 72° and 144°
        constexpr float sin1 = 0.951056516f, sin2 = 0.587785252f;
        const C a = x[1] + x[4], b = x[2] + x[3];
        const C c = times_j(x[1] - x[4]), d = times_j(x[2] - x[3]);
        const C even1 = x[0] + cos1 * a + cos2 * b, odd1 = sin1 * c + sin2 * d;
        const C even2 = x[0] + cos2 * a + cos1 * b, odd2 = sin2 * c - sin1 * d;
        x[0] = x[0] + (a + b);
        x[1] = even1 + odd1;
        x[2] = even2 + odd2;
        x[3] = even2 - odd2;
        x[4] = even1 - odd1;
    }
}

inline complexes splat_at(const float* values, int n)
{
    return splat(values[2 * n], values[2 * n + 1]);
}

constexpr int radix_of(int points) { return points % 3 == 0 ? 3 : points == 2 ? 2 : 4; }

/// An unscaled inverse FFT in each lane, by decimation in frequency, so no value changes its lane.
///
/// It reads in(n), and ends in out(place, n, value), where the places count up and the n are
/// scrambled. `roots` holds exp(2πj n / Roots).
template <int Points, int Roots = Points, int Stride = 1, typename In, typename Out>
[[gnu::always_inline]] inline void
lane_fft(In in, Out out, complexes* work, const float* roots, int place = 0, int n = 0)
{
    constexpr int radix = radix_of(Points), part = Points / radix;
    // The last steps are unrolled, and so need neither `work` nor their factors of 1.
    constexpr bool is_short = Points <= 16;
    complexes near[is_short ? Points : 1];
    if constexpr (is_short)
        work = near;
    const auto split = [&](int m, bool turns) __attribute__((always_inline))
    {
        complexes x[radix];
#pragma GCC unroll 4
        for (int r = 0; r < radix; ++r)
            x[r] = in(m + r * part);
        butterfly(x);
#pragma GCC unroll 4
        for (int r = 0; r < radix; ++r)
            if constexpr (part == 1)
                out(place + r, n + r * Stride, x[r]);
            else
                work[m + r * part] =
                    r && turns ? times(x[r], splat_at(roots, m * r * (Roots / Points))) : x[r];
    };
    const auto go_on = [&](int r) __attribute__((always_inline))
    {
        complexes* own = work + r * part;
        if constexpr (part > 1)
            lane_fft<part, Roots, Stride * radix>(
                [own](int m) { return own[m]; }, out, own, roots, place + r * part, n + r * Stride);
    };
    if constexpr (is_short) {
#pragma GCC unroll 4
        for (int m = 0; m < part; ++m)
            split(m, m > 0);
#pragma GCC unroll 4
        for (int r = 0; r < radix; ++r)
            go_on(r);
    } else {
#pragma GCC unroll 1
        for (int m = 0; m < part; ++m)
            split(m, true);
#pragma GCC unroll 1
        for (int r = 0; r < radix; ++r)
            go_on(r);
    }
}

/// The n that lane_fft() gives with a place.
inline int unscrambled(int place, int points)
{
    int n = 0;
    for (int stride = 1; points > 1;) {
        const int radix = radix_of(points);
        points /= radix;
        n += place / points * stride;
        place %= points;
        stride *= radix;
    }
    return n;
}

} // namespace gr::mash::core::MASH_PATH
