// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <utility>

/// The compiler's generic vectors at the width of one path. Only for *.simd.cc files.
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

} // namespace gr::mash::core::MASH_PATH
