// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

/// Only for *.simd.cc files.
namespace gr::mash::core::MASH_PATH {

/// j × a vector of interleaved complex floats: swaps each pair and negates the new real part.
inline vec<float> times_j(vec<float> value)
{
    constexpr int real_sign = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 31 : 63;
    const auto pairs = vec<unsigned long long>(value);
    return vec<float>((pairs << 32 | pairs >> 32) ^ (1ull << real_sign));
}

} // namespace gr::mash::core::MASH_PATH
