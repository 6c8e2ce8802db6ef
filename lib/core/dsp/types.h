// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

namespace gr::mash::core {

using cf32 = std::complex<float>;
using cf64 = std::complex<double>;

constexpr double pi = 3.14159265358979323846;

/// Memory on cache lines, which suits FFTW and every vector width. A large block gets huge pages
/// where the system has them, and so costs far fewer faults and TLB misses.
/// @{
void* allocate_aligned(std::size_t bytes);
void free_aligned(void* block, std::size_t bytes);
/// @}

template <typename T>
struct aligned_allocator {
    using value_type = T;

    aligned_allocator() = default;
    template <typename U>
    aligned_allocator(const aligned_allocator<U>&)
    {
    }
    T* allocate(std::size_t n) { return static_cast<T*>(allocate_aligned(n * sizeof(T))); }
    void deallocate(T* p, std::size_t n) { free_aligned(p, n * sizeof(T)); }
    bool operator==(const aligned_allocator&) const { return true; }
    bool operator!=(const aligned_allocator&) const { return false; }
};

template <typename T>
using buffer = std::vector<T, aligned_allocator<T>>;

/// Complex arrays as the kernels take them.
template <typename T>
T* parts(std::complex<T>* values)
{
    return reinterpret_cast<T*>(values);
}

template <typename T>
const T* parts(const std::complex<T>* values)
{
    return reinterpret_cast<const T*>(values);
}

/// A power ratio in decibels, kept within ±150 so that it is always finite.
inline double decibels(double ratio)
{
    return ratio > 1e-15 ? 10 * std::log10(ratio < 1e15 ? ratio : 1e15) : -150;
}

/// Refuses bad input. Python sees a ValueError.
inline void require(bool condition, const std::string& message)
{
    if (!condition)
        throw std::invalid_argument(message);
}

} // namespace gr::mash::core
