// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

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

} // namespace gr::mash::core::MASH_PATH
