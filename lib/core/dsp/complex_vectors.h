// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/simd.h"

#include <utility>

/// Complex arithmetic on the vectors of one path. Only for *.simd.cc files.
namespace gr::mash::core::MASH_PATH {
namespace {

using floats = vec<float>;
constexpr int width = lanes<float>;

/// Lanes First, First + 2, ... of a and then b.
template <int First, typename V, int... I>
V alternate(V a, V b, std::integer_sequence<int, I...>)
{
    return __builtin_shufflevector(a, b, (2 * I + First)...);
}

constexpr auto float_lanes = std::make_integer_sequence<int, width>{};
constexpr auto double_lanes = std::make_integer_sequence<int, width / 2>{};

inline floats evens(floats a, floats b) { return alternate<0>(a, b, float_lanes); }
inline floats odds(floats a, floats b) { return alternate<1>(a, b, float_lanes); }
inline floats larger(floats a, floats b) { return a > b ? a : b; }
inline floats limited(floats x, float bound)
{
    const floats top = floats{} + bound;
    return larger(x < top ? x : top, -top);
}

struct complexes {
    floats re, im;
};

inline complexes load_complex(const float* in)
{
    const floats a = load(in), b = load(in + width);
    return { evens(a, b), odds(a, b) };
}

inline complexes load_row(const row& from, int k)
{
    return { load(from.re + k), load(from.im + k) };
}

inline void store_complex(float* out, complexes x)
{
    store(out, weave<0>(x.re, x.im, float_lanes));
    store(out + width, weave<1>(x.re, x.im, float_lanes));
}

inline complexes times(complexes a, complexes b)
{
    return { a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re };
}

inline complexes splat(float re, float im) { return { re - floats{}, im - floats{} }; }

/// total += a conj(b)
template <typename C>
inline void add_product(C& total, const C& a, const C& b)
{
    total.re += a.re * b.re;
    total.im += a.im * b.re;
    total.re += a.im * b.im;
    total.im -= a.re * b.im;
}

/// A sum of products x conj(y) of interleaved complex values, kept as x Re(y) and x Im(y).
template <typename T>
struct interleaved_sum {
    vec<T> straight{}, crossed{};

    template <int... I>
    vec<T> total(std::integer_sequence<int, I...>) const
    {
        const vec<T> signs{ T(I % 2 ? -1 : 1)... };
        return straight + signs * __builtin_shufflevector(crossed, crossed, (I ^ 1)...);
    }
};

} // namespace
} // namespace gr::mash::core::MASH_PATH
