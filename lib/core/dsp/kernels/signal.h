// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

/// The link's loops over samples and symbols.
namespace gr::mash::core::MASH_PATH::signal_kernels {

bool usable(const float* in, int count)
{
    constexpr int bound = 0x58000000; // 2^49; the bits of NaN and infinity are larger still
    int worst = 0;
    for (int k = 0; k < count; ++k) {
        int bits;
        __builtin_memcpy(&bits, in + k, sizeof bits);
        bits &= 0x7FFFFFFF;
        worst = bits > worst ? bits : worst;
    }
    return worst < bound;
}

complexes mean_of(const float* in, int count)
{
    floats totals[4] = {};
    for (int k = 0; k < 2 * count; k += 4 * width)
        for (int v = 0; v < 4; ++v)
            totals[v] += load(in + k + v * width);
    const floats a = totals[0] + totals[1], b = totals[2] + totals[3];
    return splat(sum<float>(evens(a, b)) / count, sum<float>(odds(a, b)) / count);
}

void mean(const float* in, int count, float* out)
{
    const complexes value = mean_of(in, count);
    out[0] = value.re[0];
    out[1] = value.im[0];
}

/// x[n] gets floats n, n + 4, n + 8, ...
inline void load_fours(const float* in, floats* x)
{
    const floats a = load(in), b = load(in + width), c = load(in + 2 * width),
                 d = load(in + 3 * width);
    if constexpr (width == 8) {
        x[0] = blocks_of<4, 0>(a, c, float_lanes);
        x[1] = blocks_of<4, 1>(a, c, float_lanes);
        x[2] = blocks_of<4, 0>(b, d, float_lanes);
        x[3] = blocks_of<4, 1>(b, d, float_lanes);
        transpose_fours(x);
    } else {
        const floats re[] = { evens(a, b), evens(c, d) }, im[] = { odds(a, b), odds(c, d) };
        x[0] = evens(re[0], re[1]);
        x[1] = evens(im[0], im[1]);
        x[2] = odds(re[0], re[1]);
        x[3] = odds(im[0], im[1]);
    }
}

float split(const float* in,
            int pairs,
            const float* dc,
            double phase,
            double turn,
            float* planes,
            int stride)
{
    const complexes centre = dc ? splat(dc[0], dc[1]) : mean_of(in, 2 * pairs);
    // The phase runs in double precision: its rounding would modulate the jammer.
    struct phasor {
        double re, im;
        void advance(phasor by) { *this = { re * by.re - im * by.im, re * by.im + im * by.re }; }
    };
    const phasor per_sample{ __builtin_cos(turn), __builtin_sin(turn) };
    phasor per_vector{ 1, 0 }, now{ __builtin_cos(phase), __builtin_sin(phase) };
    complexes ramp[2] = {};
    for (int n = 0; n < 2 * width; ++n, per_vector.advance(per_sample)) {
        ramp[n % 2].re[n / 2] = per_vector.re;
        ramp[n % 2].im[n / 2] = per_vector.im;
    }
    floats energy{};
    for (int k = 0; k < pairs; k += width, now.advance(per_vector)) {
        floats x[4];
        load_fours(in + 4 * k, x);
        for (int p = 0; p < 2; ++p) {
            const complexes centred = complexes{ x[2 * p], x[2 * p + 1] } - centre;
            energy += power_of(centred);
            const complexes y = times(centred, times(ramp[p], splat(now.re, now.im)));
            store(planes + 2 * p * stride + k, y.re);
            store(planes + (2 * p + 1) * stride + k, y.im);
        }
    }
    return sum<float>(energy);
}

/// The vector Shift floats on from `at`. From 256 bits up, a load across two vectors costs more
/// than a shuffle of them.
template <int Shift, int... I>
floats shifted(const float* at, std::integer_sequence<int, I...>)
{
    if constexpr (width >= 8)
        return __builtin_shufflevector(load(at), load(at + width), (I + Shift)...);
    else
        return load(at + Shift);
}

template <int N>
floats sample_at(const float* in, int stride)
{
    return shifted<N / 2>(in + N % 2 * 2 * stride, float_lanes);
}

/// Both phases of one part. The taps are symmetric, so samples are added in pairs first.
template <int... N>
void matched_part(
    const float* in, const float* h, float* out, int stride, std::integer_sequence<int, N...>)
{
    constexpr int middle = matched_taps / 2;
    constexpr int last = 2 * middle + 1;
    // From both ends inwards, so that all stays in 16 registers.
    floats low = sample_at<0>(in, stride), high = sample_at<last>(in, stride), even{}, odd{};
    const auto step = [&](float tap, floats next_low, floats next_high) {
        even += tap * (low + next_high);
        odd += tap * (next_low + high);
        low = next_low;
        high = next_high;
    };
    (step(h[N], sample_at<N + 1>(in, stride), sample_at<last - 1 - N>(in, stride)), ...);
    store(out, even + h[middle] * low);
    store(out + 2 * stride, odd + h[middle] * high);
}

void matched(const float* in, int pairs, const float* taps, float* out, int stride)
{
    float h[matched_taps]; // a copy that no store can alias
    __builtin_memcpy(h, taps, sizeof h);
    for (int part = 0; part < 2 * stride; part += stride)
        for (int k = part; k < part + pairs; k += width)
            matched_part(
                in + k, h, out + k, stride, std::make_integer_sequence<int, matched_taps / 2>{});
}

/// Σ taps[n] in[n], with a running sum for every fourth n.
template <int... N>
floats weighted(const float* in, const float* taps, std::integer_sequence<int, N...>)
{
    floats sums[4] = {};
    ((sums[N % 4] += taps[N] * shifted<N % width>(in + N / width * width, float_lanes)), ...);
    return sums[0] + sums[1] + (sums[2] + sums[3]);
}

void decimate(const float* planes, int stride, int first, const float* taps, int count, planar out)
{
    constexpr int half = decimating_taps / 2;
    constexpr auto each = std::make_integer_sequence<int, half>{};
    for (int part = 0; part < 2; ++part) {
        const auto from = [&](int n) { return planes + (n % 2 * 2 + part) * stride + n / 2; };
        const float *a = from(first), *b = from(first + 1);
        float* to = part ? out.im : out.re;
        for (int k = 0; k < count; k += width)
            store(to + k, weighted(a + k, taps, each) + weighted(b + k, taps + half, each));
    }
}

void unmirror(const float* in, int count, const float* taps, float* out)
{
    floats straight[image_taps] = {}, crossed[image_taps] = {};
    for (int k = 0; k < image_taps; ++k)
        for (int lane = 0; lane < width; ++lane) {
            straight[k][lane] = lane % 2 ? -taps[2 * k] : taps[2 * k];
            crossed[k][lane] = taps[2 * k + 1];
        }
    for (int n = 0; n < 2 * count; n += width) {
        floats rest = load(in + n + 2), other{};
        for (int k = 0; k < image_taps; ++k) {
            const floats x = load(in + n + 2 * k);
            rest -= straight[k] * x;
            other += crossed[k] * x;
        }
        store(out + n, rest - swapped(other, float_lanes));
    }
}

void shape(const float* symbols, int count, const float* taps, float* out)
{
    for (int k = 0; k < 2 * count; k += 2 * width) {
        floats y[2][2] = {};
#pragma GCC unroll 33
        for (int n = 0; n < pulse_taps; ++n)
            for (int v = 0; v < 2; ++v)
                y[v][n % 2] += taps[n] * load(symbols + k + v * width - n / 2 * 2);
        for (int v = 0; v < 2; ++v) {
            const auto even = vec<double>(limited(y[v][0], 1)),
                       odd = vec<double>(limited(y[v][1], 1));
            store(out + 2 * (k + v * width), floats(weave<0>(even, odd, double_lanes)));
            store(out + 2 * (k + v * width) + width, floats(weave<1>(even, odd, double_lanes)));
        }
    }
}

void combine(const row* rows, int size, const float* weights, int first, int count, float* out)
{
    constexpr int run = 4;
    for (int k = 0; k < count; k += run * width) {
        complexes y[run] = {};
        for (int i = 0; i < size; ++i) {
            const complexes weight = splat(weights[2 * i], weights[2 * i + 1]);
            prefetch(rows[i], first + k + 3 * run * width / 2, run * width);
            for (int v = 0; v < run; ++v)
                add_product(y[v], load_row(rows[i], first + k + v * width), weight);
        }
        for (int v = 0; v < run; ++v)
            store_complex(out + 2 * (k + v * width), y[v]);
    }
}

void correlate(const row* rows, int size, const float* x, int first, int count, double* out)
{
    constexpr int run = 4;
    for (int i = 0; i < size; i += run) {
        row some[run];
        for (int v = 0; v < run; ++v)
            some[v] = rows[i + v < size ? i + v : i];
        complexes total[run] = {};
        for (int k = 0; k < count; k += width) {
            const complexes target = load_complex(x + 2 * k);
            for (int v = 0; v < run; ++v)
                add_product(total[v], load_row(some[v], first + k), target);
        }
        for (int v = 0; v < run && i + v < size; ++v) {
            out[2 * (i + v)] = sum<float>(total[v].re);
            out[2 * (i + v) + 1] = sum<float>(total[v].im);
        }
    }
}

void dots_at(
    const float* values, const float* weights, int length, const int* places, int count, float* out)
{
    constexpr int run = 4;
    for (int n = 0; n < count; n += run) {
        floats total[run] = {};
        for (int k = 0; k < length; k += width)
            for (int v = 0; v < run; ++v)
                total[v] += load(weights + k) * load(values + places[n + v] + k);
        for (int v = 0; v < run; ++v)
            out[n + v] = sum<float>(total[v]);
    }
}

void dot(const float* a, const float* b, int count, float* out)
{
    constexpr int run = 4;
    floats straight[run] = {}, crossed[run] = {};
    int k = 0;
    for (; k + run * width <= 2 * count; k += run * width)
        for (int v = 0; v < run; ++v) {
            const floats x = in_register(load(a + k + v * width)),
                         y = in_register(load(b + k + v * width));
            straight[v] += x * y;
            crossed[v] += x * swapped(y, float_lanes);
        }
    const floats first = crossed[0] + crossed[1], second = crossed[2] + crossed[3];
    float re = sum<float>(straight[0] + straight[1] + straight[2] + straight[3]);
    float im = sum<float>(odds(first, second) - evens(first, second));
    for (; k < 2 * count; k += 2) {
        re += a[k] * b[k] + a[k + 1] * b[k + 1];
        im += a[k + 1] * b[k] - a[k] * b[k + 1];
    }
    out[0] = re;
    out[1] = im;
}

void mix(float a, const float* x, float b, const float* y, int count, float* out)
{
    for (int k = 0; k < count; k += width)
        store(out + k, a * load(x + k) + b * load(y + k));
}

void rescale(float* values, int count, float re, float im)
{
    for (int k = 0; k < 2 * count; k += width) {
        const floats x = load(values + k);
        store(values + k, re * x + im * times_j(x));
    }
}

void weigh(const float* in, const float* gains, int count, float* out)
{
    int k = 0;
    for (; k + width <= count; k += width) {
        const floats gain = load(gains + k);
        store(out + 2 * k, load(in + 2 * k) * weave<0>(gain, gain, float_lanes));
        store(out + 2 * k + width, load(in + 2 * k + width) * weave<1>(gain, gain, float_lanes));
    }
    for (int n = 2 * k; n < 2 * count; ++n)
        out[n] = in[n] * gains[n / 2];
}

/// A Padé approximation that errs by 0.0014 at most, where it reaches ±1.
inline floats rough_tanh(floats x)
{
    x = limited(x, 3.6467f);
    const floats square = x * x;
    return x * (945 + square * (105 + square)) / (945 + square * (420 + 15 * square));
}

float soften(const float* in, int count, int thresholds, float level, float slope, float* out)
{
    floats doubt{};
    const auto step = [&](floats x) {
        const floats y = rough_tanh(slope * x);
        doubt += 1 - y * y;
        return y;
    };
    for (int k = 0; k < count; k += width) {
        const floats x = load(in + k);
        floats y = step(x);
        for (int t = 2; t < thresholds; t += 2)
            y += step(x - t * level) + step(x + t * level);
        store(out + k, level * y);
    }
    return sum<float>(doubt);
}

void quantise(const float* in, int count, float scale, unsigned char* out)
{
    for (int first = 0; first < count; first += kernel_block) {
        int whole[kernel_block];
        for (int k = 0; k < kernel_block; k += width)
            store(whole + k,
                  __builtin_convertvector(128 - limited(scale * load(in + first + k), 127),
                                          vec<int>));
        for (int k = 0; k < kernel_block; ++k)
            out[first + k] = whole[k];
    }
}

void normalise(float* planes, int size, int stride, int pitch, int count)
{
    for (int k = 0; k < count; k += width) {
        floats scale = floats{} + 1e-20f;
        for (int i = 0; i < 2 * size; ++i) {
            const floats x = load(planes + i / 2 * pitch + i % 2 * stride + k);
            scale += x * x;
        }
        for (int lane = 0; lane < width; ++lane)
            scale[lane] = 1 / __builtin_sqrtf(scale[lane]);
        for (int i = 0; i < 2 * size; ++i) {
            float* at = planes + i / 2 * pitch + i % 2 * stride + k;
            store(at, load(at) * scale);
        }
    }
}

void lag_product(const row* rows, int size, int lag, int count, float* out)
{
    for (int k = 0; k < count; k += width) {
        complexes total{};
        for (int i = 0; i < size; ++i)
            add_product(total, load_row(rows[i], k + lag), load_row(rows[i], k));
        store_complex(out + 2 * k, total);
    }
}

void add_power(const float* in, int count, float* sums)
{
    for (int k = 0; k < count; k += width) {
        const complexes x = load_complex(in + 2 * k);
        store(sums + k, load(sums + k) + x.re * x.re + x.im * x.im);
    }
}

} // namespace gr::mash::core::MASH_PATH::signal_kernels
