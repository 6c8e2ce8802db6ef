// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/delay_filter.h"
#include "core/dsp/simd.h"

/// The simulated channel's noise, oscillators and filters. The repairs use the filters too.
namespace gr::mash::core::MASH_PATH::channel_kernels {

using words = vec<std::uint32_t>;
using integers = vec<std::int32_t>;

/// Chris Wellons's "lowbias32" integer hash (public domain).
words scramble(words x)
{
    x = (x ^ x >> 16) * 0x7feb352du;
    x = (x ^ x >> 15) * 0x846ca68bu;
    return x ^ x >> 16;
}

/// The point at `phase` / 2³² of a turn, good to 3e-7: Taylor series on the nearest half turn.
void unit_circle(words phase, floats& cosine, floats& sine)
{
    const words flip = (phase + 0x40000000u) & 0x80000000u;
    const floats x = __builtin_convertvector(integers(phase ^ flip), floats) * 1.46291808e-9f;
    const floats square = x * x;
    floats c = 1 - square * (1.f / 132), s = 1 - square * (1.f / 110);
    c = 1 - square * (1.f / 90) * c, s = 1 - square * (1.f / 72) * s;
    c = 1 - square * (1.f / 56) * c, s = 1 - square * (1.f / 42) * s;
    c = 1 - square * (1.f / 30) * c, s = 1 - square * (1.f / 20) * s;
    c = 1 - square * (1.f / 12) * c, s = 1 - square * (1.f / 6) * s;
    cosine = floats(words(1 - square * 0.5f * c) ^ flip);
    sine = floats(words(x * s) ^ flip);
}

/// -ln(u), with u uniform in (0, 1] made from 31 of the bits.
floats exponential(words bits)
{
    const integers u = integers(__builtin_convertvector(integers(bits >> 1 | 1), floats));
    const integers exponent = (u - 0x3f3504f3) >> 23; // leaves a mantissa from √½ to √2
    const floats mantissa = floats(u - (exponent << 23));
    const floats z = (mantissa - 1) / (mantissa + 1), square = z * z;
    const floats atanh = z * (1 + square * (1.f / 3 + square * (1.f / 5 + square * (1.f / 7))));
    return __builtin_convertvector(31 - exponent, floats) * 0.693147181f - 2 * atanh;
}

void gaussian(planar out, const std::uint32_t* keys, std::uint32_t counter, int count)
{
    words index;
    for (int lane = 0; lane < width; lane++)
        index[lane] = counter + keys[0] + lane;
    for (int n = 0; n < count; n += width, index += width) {
        const words mixed = scramble(index);
        floats radius = exponential(scramble(mixed + keys[1])), cosine, sine;
        for (int lane = 0; lane < width; lane++)
            radius[lane] = __builtin_sqrtf(radius[lane]);
        unit_circle(scramble(mixed ^ keys[2]), cosine, sine);
        store(out.re + n, radius * cosine);
        store(out.im + n, radius * sine);
    }
}

void rotate(planar samples, const std::uint32_t* phases, int count)
{
    for (int n = 0; n < count; n += width) {
        floats cosine, sine;
        unit_circle(load(phases + n), cosine, sine);
        const floats re = load(samples.re + n), im = load(samples.im + n);
        store(samples.re + n, re * cosine - im * sine);
        store(samples.im + n, re * sine + im * cosine);
    }
}

/// A filter sums so many vectors side by side, so that no addition waits for the last.
constexpr int group = 4;
static_assert(group * width <= overrun);

/// Adds so many `Taps` that lie a vector apart, and so share most of their loads.
template <int Taps>
inline void add_taps(complexes (&sums)[group], const row& in, const float* taps)
{
    for (int n = 0; n < group + Taps - 1; n++) {
        const complexes x = load_row(in, n * width);
        for (int tap = 0; tap < Taps; tap++)
            if (const int v = n - tap; v >= 0 && v < group)
                sums[v] = sums[v] + taps[tap * width] * x;
    }
}

void interpolate(planar out, planar in, const float* taps, int length, int count)
{
    const int paired = length / (2 * width) * (2 * width);
    for (int n = 0; n < count; n += group * width) {
        complexes sums[group] = {};
        for (int first = 0; first < paired; first += 2 * width)
            for (int k = first; k < first + width; k++)
                add_taps<2>(sums, { in.re + n + k, in.im + n + k }, taps + k);
        for (int k = paired; k < length; k++)
            add_taps<1>(sums, { in.re + n + k, in.im + n + k }, taps + k);
        for (int v = 0; v < group; v++)
            store(out.re + n + v * width, sums[v].re), store(out.im + n + v * width, sums[v].im);
    }
}

void resample(row in, const float* filters, double first, double stride, int count, float* out)
{
    constexpr int length = 2 * delay_reach, run = width < 8 ? width : 8;
    typedef float some __attribute__((vector_size(run * sizeof(float)), aligned(4), may_alias));
    const auto at = [](const float* values) { return *reinterpret_cast<const some*>(values); };
    for (int n = 0; n < count; n++) {
        const unsigned steps = (first + n * stride) * delay_steps + 0.5;
        const float* weights = filters + steps % delay_steps * length;
        const int from = int(steps / delay_steps) - delay_reach + 1;
        some re = {}, im = {};
        for (int k = 0; k < length; k += run) {
            re += at(weights + k) * at(in.re + from + k);
            im += at(weights + k) * at(in.im + from + k);
        }
        out[2 * n] = sum<float, sizeof(some)>(re);
        out[2 * n + 1] = sum<float, sizeof(some)>(im);
    }
}

void add_filtered(planar out, planar in, const float* taps, int length, int count)
{
    for (int n = 0; n < count; n += group * width) {
        floats re[group], im[group];
        for (int v = 0; v < group; v++)
            re[v] = load(out.re + n + v * width), im[v] = load(out.im + n + v * width);
        for (int k = 0; k < length; k++) {
            const float a = taps[2 * k], b = taps[2 * k + 1];
            for (int v = 0; v < group; v++) {
                const floats x = load(in.re + n + k + v * width);
                const floats y = load(in.im + n + k + v * width);
                re[v] = re[v] + a * x - b * y;
                im[v] = im[v] + a * y + b * x;
            }
        }
        for (int v = 0; v < group; v++)
            store(out.re + n + v * width, re[v]), store(out.im + n + v * width, im[v]);
    }
}

} // namespace gr::mash::core::MASH_PATH::channel_kernels
