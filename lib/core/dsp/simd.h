// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"

#include <utility>

/// The compiler's generic vectors at the width of one path. Only for the kernels.
namespace gr::mash::core::MASH_PATH {

template <typename T>
struct vector_of {
    typedef T type __attribute__((vector_size(MASH_VECTOR_BYTES)));
};
template <typename T>
using vec = typename vector_of<T>::type;

template <typename T>
constexpr int lanes = MASH_VECTOR_BYTES / sizeof(T);

template <typename T>
inline vec<T> load(const T* from)
{
    vec<T> value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}

template <typename T>
inline void store(T* to, vec<T> value)
{
    __builtin_memcpy(to, &value, sizeof value);
}

/// a[n], b[n], a[n + 1], b[n + 1], ... from the lower (Half = 0) or upper half.
template <int Half, typename V, int... I>
V weave(V a, V b, std::integer_sequence<int, I...>)
{
    constexpr int n = sizeof...(I);
    return __builtin_shufflevector(a, b, (Half * n / 2 + I / 2 + I % 2 * n)...);
}

/// The sum of all lanes, by halving.
template <typename T, int Bytes = MASH_VECTOR_BYTES, typename V>
inline T sum(V value)
{
    if constexpr (Bytes == 2 * sizeof(T)) {
        return value[0] + value[1];
    } else {
        typedef T half __attribute__((vector_size(Bytes / 2)));
        half parts[2];
        __builtin_memcpy(parts, &value, Bytes);
        return sum<T, Bytes / 2>(parts[0] + parts[1]);
    }
}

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

/// Transposes the squares that four vectors make with each four of their lanes.
inline void transpose_fours(floats* x)
{
    const floats even[] = { alternate_nearby<0>(x[0], x[1], float_lanes),
                            alternate_nearby<0>(x[2], x[3], float_lanes) };
    const floats odd[] = { alternate_nearby<1>(x[0], x[1], float_lanes),
                           alternate_nearby<1>(x[2], x[3], float_lanes) };
    x[0] = alternate_nearby<0>(even[0], even[1], float_lanes);
    x[1] = alternate_nearby<0>(odd[0], odd[1], float_lanes);
    x[2] = alternate_nearby<1>(even[0], even[1], float_lanes);
    x[3] = alternate_nearby<1>(odd[0], odd[1], float_lanes);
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

/// Turns a square's rows into its columns.
inline void transpose(floats (&x)[width])
{
#pragma GCC unroll 4
    for (int i = 0; i < width; i += 4)
        transpose_fours(x + i);
    swap_blocks<4>(x);
}

/// At 256 bits in two steps, where GCC 12 would take four.
template <int First, int... I>
floats every_other(floats a, floats b, std::integer_sequence<int, I...>)
{
    if constexpr (width == 8) {
        const auto near = vec<double>(alternate_nearby<First>(a, b, float_lanes));
        return floats(__builtin_shufflevector(near, near, (I / 2 + I % 2 * 2)...));
    } else {
        return alternate<First>(a, b, float_lanes);
    }
}

inline floats evens(floats a, floats b) { return every_other<0>(a, b, double_lanes); }
inline floats odds(floats a, floats b) { return every_other<1>(a, b, double_lanes); }
inline floats larger(floats a, floats b) { return a > b ? a : b; }
inline floats limited(floats x, float bound)
{
    const floats top = floats{} + bound;
    return larger(x < top ? x : top, -top);
}

struct complexes {
    floats re, im;
};

inline complexes operator+(complexes a, complexes b) { return { a.re + b.re, a.im + b.im }; }
inline complexes operator-(complexes a, complexes b) { return { a.re - b.re, a.im - b.im }; }
inline complexes operator*(float a, complexes b) { return { a * b.re, a * b.im }; }
inline complexes times_j(complexes a) { return { -a.im, a.re }; }
inline floats power_of(complexes a) { return a.re * a.re + a.im * a.im; }

inline complexes load_complex(const float* in)
{
    const floats a = load(in), b = load(in + width);
    return { evens(a, b), odds(a, b) };
}

/// GCC 12 would load it anew for each use, and most loads straddle two cache lines.
inline floats in_register(floats value)
{
#ifdef __x86_64__
    asm("" : "+v"(value));
#endif
    return value;
}

inline complexes load_row(const row& from, int k)
{
    return { in_register(load(from.re + k)), in_register(load(from.im + k)) };
}

/// Asks for so many columns ahead of time. The CPU's own prefetcher follows only a few rows.
inline void prefetch(const row& from, int first, int count)
{
    for (int k = 0; k < count; k += 64 / sizeof(float)) {
        __builtin_prefetch(from.re + first + k);
        __builtin_prefetch(from.im + first + k);
    }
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

/// j × a vector of interleaved complex floats: swaps each pair and negates the new real part.
inline vec<float> times_j(vec<float> value)
{
    constexpr int real_sign = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 31 : 63;
    const auto pairs = vec<unsigned long long>(value);
    return vec<float>((pairs << 32 | pairs >> 32) ^ (1ull << real_sign));
}

/// Swaps each pair of lanes.
template <int... I>
floats swapped(floats x, std::integer_sequence<int, I...>)
{
    return __builtin_shufflevector(x, x, (I ^ 1)...);
}

} // namespace gr::mash::core::MASH_PATH
