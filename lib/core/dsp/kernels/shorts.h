// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

/// The decoders' vectors.
namespace gr::mash::core::MASH_PATH {

/// The LDPC code's lifting sizes are multiples of 16, and not of 32.
typedef short shorts __attribute__((vector_size(MASH_VECTOR_BYTES < 32 ? MASH_VECTOR_BYTES : 32)));
constexpr int short_lanes = sizeof(shorts) / sizeof(short);

inline shorts read(const short* from)
{
    shorts value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}
inline void write(short* to, shorts value) { __builtin_memcpy(to, &value, sizeof value); }
inline shorts least(shorts a, shorts b) { return a < b ? a : b; }
inline shorts most(shorts a, shorts b) { return a > b ? a : b; }
inline shorts magnitude(shorts a) { return a < 0 ? -a : a; }

} // namespace gr::mash::core::MASH_PATH
