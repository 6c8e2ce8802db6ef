// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/shorts.h"

/// Viterbi's search in 16-bit integers, so every path gives the same bits.
///
/// A state is the last six bits, the newest lowest. So states j and j + 32 lead to 2 j and 2 j + 1,
/// and these four branches have one metric but for its sign.
namespace gr::mash::core::MASH_PATH::viterbi_kernels {

constexpr int vectors = viterbi_states / short_lanes, half = vectors / 2;
/// The metrics are brought back to 0 after so many steps, in which none grows by more than 8160.
constexpr int run = 16;
/// Far enough below the true start never to win, and far enough above the least short.
constexpr short unlikely = -10000;

void viterbi(const int* polynomials, const std::uint8_t* soft, int steps, std::int16_t* leads)
{
    short all_signs[2][viterbi_states / 2], start[viterbi_states];
    for (int j = 0; j < viterbi_states; ++j) {
        all_signs[j % 2][j / 2] = __builtin_parity(j / 2 * 2 & polynomials[j % 2]) ? -1 : 1;
        start[j] = j ? unlikely : 0;
    }
    shorts metrics[vectors];
#pragma GCC unroll 8
    for (int v = 0; v < vectors; ++v)
        metrics[v] = read(start + v * short_lanes);

    constexpr auto each = std::make_integer_sequence<int, short_lanes>{};
    for (int t = 0; t < steps; ++t, leads += viterbi_states) {
        const short first = 255 - 2 * soft[2 * t], second = 255 - 2 * soft[2 * t + 1];
        shorts next[vectors];
#pragma GCC unroll 4
        for (int v = 0; v < half; ++v) {
            const int j = v * short_lanes;
            const shorts branch = read(all_signs[0] + j) * first + read(all_signs[1] + j) * second;
            const shorts low = metrics[v], high = metrics[half + v];
            write(leads + j, (high - branch) - (low + branch));
            write(leads + viterbi_states / 2 + j, (high + branch) - (low - branch));
            const shorts even = most(low + branch, high - branch),
                         odd = most(low - branch, high + branch);
            next[2 * v] = weave<0>(even, odd, each);
            next[2 * v + 1] = weave<1>(even, odd, each);
        }
#pragma GCC unroll 8
        for (int v = 0; v < vectors; ++v)
            metrics[v] = next[v];
        if (t % run == run - 1) {
            const short level = metrics[0][0];
#pragma GCC unroll 8
            for (int v = 0; v < vectors; ++v)
                metrics[v] -= level;
        }
    }
}

} // namespace gr::mash::core::MASH_PATH::viterbi_kernels
