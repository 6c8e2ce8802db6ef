// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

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

} // namespace gr::mash::core
