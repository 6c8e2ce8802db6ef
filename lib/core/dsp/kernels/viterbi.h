// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/shorts.h"

/// Viterbi's search in 16-bit integers, so every path gives the same bits.
///
/// A state is the last six bits, the newest lowest. So states j and j + 32 lead to 2 j and 2 j + 1,
/// and these four branches have one metric but for its sign.
namespace gr::mash::core::MASH_PATH::viterbi_kernels {

constexpr int states = 64, vectors = states / short_lanes, half = vectors / 2;
/// A short holds the decisions of so many steps. In those, no metric grows by more than 8160.
constexpr int run = 16;
/// Far enough below the true start never to win, and far enough above the least short.
constexpr short unlikely = -10000;

typedef unsigned short marks __attribute__((vector_size(sizeof(shorts))));

/// Lane n of `decisions` is state 2 n, and the odd states follow the even ones.
inline void search(const viterbi_job& job)
{
    shorts signs[2][half], metrics[vectors];
    for (int branch = 0; branch < 2; ++branch)
        for (int j = 0; j < states / 2; ++j)
            signs[branch][j / short_lanes][j % short_lanes] = __builtin_parity(2 * j & job.polynomials[branch]) ? -1 : 1;
    for (shorts& some : metrics)
        some = shorts{} + unlikely;
    metrics[0][0] = 0;

    constexpr auto each = std::make_integer_sequence<int, short_lanes>{};
    for (int first = 0; first < job.steps; first += run) {
        short ratios[2 * run];
        for (int n = 0; n < 2 * run; ++n)
            ratios[n] = 255 - 2 * job.soft[2 * first + n];
        marks decided[vectors] = {};
        for (int t = 0; t < run; ++t) {
            shorts next[vectors];
#pragma GCC unroll 4
            for (int v = 0; v < half; ++v) {
                const shorts branch = signs[0][v] * ratios[2 * t] + signs[1][v] * ratios[2 * t + 1];
                const shorts low = metrics[v], high = metrics[half + v];
                // A comparison gives -1, so this shifts a 1 in where the high state wins.
                decided[v] += decided[v] - marks(high - branch > low + branch);
                decided[half + v] += decided[half + v] - marks(high + branch > low - branch);
                const shorts even = most(low + branch, high - branch), odd = most(low - branch, high + branch);
                next[2 * v] = weave<0>(even, odd, each);
                next[2 * v + 1] = weave<1>(even, odd, each);
            }
#pragma GCC unroll 8
            for (int v = 0; v < vectors; ++v)
                metrics[v] = next[v];
        }
        const short level = metrics[0][0];
#pragma GCC unroll 8
        for (int v = 0; v < vectors; ++v) {
            metrics[v] -= level;
            write(job.decisions + first / run * states + v * short_lanes, shorts(decided[v]));
        }
    }
}

void viterbi(const viterbi_job& job)
{
    search(job);
    // The block is followed by zeros, and six of those bring the state to 0.
    unsigned state = 0, byte = 0;
    for (int t = 8 * job.bytes + 5; t >= 6; --t) {
        const short decided = job.decisions[t / run * states + state % 2 * (states / 2) + state / 2];
        const unsigned oldest = decided >> (run - 1 - t % run) & 1;
        state = state / 2 + oldest * (states / 2);
        byte = byte << 1 | oldest;
        job.out[(t - 6) / 8] = byte;
    }
}

} // namespace gr::mash::core::MASH_PATH::viterbi_kernels
