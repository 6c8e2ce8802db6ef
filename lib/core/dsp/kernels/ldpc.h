// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels/shorts.h"

/// Layered belief propagation in 16-bit integers, so every path gives the same bits.
///
/// A check passes its weakest input the combination of all the others, and passes those the
/// combination of all (Jones and others' approximate min*, MILCOM 2003). That keeps within 0.1 dB
/// of the exact rule at any code rate, where min-sum loses 1.5 dB at rate 1/5.
namespace gr::mash::core::MASH_PATH::ldpc_kernels {

/// A ratio of 1 is this many counts.
constexpr short unit = 32;
/// The sum of an input and 30 messages stays within 16 bits.
constexpr short most_message = 24 * unit;
constexpr float most_input = 200;
/// Under this, a belief may belong to a wrong word that satisfies the core's checks by chance.
constexpr short doubtful = 2 * unit;
constexpr int most_columns = 68, most_degree = 19, most_size = 384, core_rows = 4;

inline bool any_negative(shorts values)
{
    short all = 0;
    for (int lane = 0; lane < short_lanes; ++lane)
        all |= values[lane];
    return all < 0;
}

/// The size of the ratio of two bits' sum, with ln(1 + e^-x) taken as a line that ends at x = 2.6.
inline shorts combined(shorts a, shorts b)
{
    constexpr short reach = 2.6 * unit;
    const shorts low = least(a, b), high = most(a, b);
    const shorts apart = most(reach - (high - low), shorts{});
    return low - ((least(apart, low + low) + 2) >> 2);
}

/// Each column stands twice in a row, turned as the last check that wrote it reads it.
struct columns {
    short* beliefs;
    int size;
    int turns[most_columns];

    short* start(int column) const { return beliefs + 2 * column * size; }
    const short* seen_by(const ldpc_edge& edge) const
    {
        const int offset = edge.shift - turns[edge.column];
        return start(edge.column) + (offset < 0 ? offset + size : offset);
    }
};

inline void
update_row(columns& word, const ldpc_edge* edges, int degree, short* messages, bool first)
{
    alignas(64) short inputs[most_degree * most_size], found[4][most_size];
    const short* from[most_degree];
    const int size = word.size;
    for (int n = 0; n < degree; ++n)
        from[n] = word.seen_by(edges[n]);
    for (int t = 0; t < size; t += short_lanes) {
        shorts weakest = shorts{} + short(8 * most_message), others = weakest, signs{};
        for (int n = 0; n < degree; ++n) {
            const shorts input =
                read(from[n] + t) - (first ? shorts{} : read(messages + n * size + t));
            write(inputs + n * size + t, input);
            signs ^= input;
            const shorts strength = magnitude(input);
            others = combined(others, most(weakest, strength));
            weakest = least(weakest, strength);
        }
        write(found[0] + t, weakest);
        write(found[1] + t, least(others, shorts{} + most_message));
        write(found[2] + t, least(combined(others, weakest), shorts{} + most_message));
        write(found[3] + t, signs);
    }
    for (int n = 0; n < degree; ++n) {
        short* to = word.start(edges[n].column);
        word.turns[edges[n].column] = edges[n].shift;
        for (int t = 0; t < size; t += short_lanes) {
            const shorts input = read(inputs + n * size + t);
            const shorts strength =
                magnitude(input) == read(found[0] + t) ? read(found[1] + t) : read(found[2] + t);
            const shorts flip = (input ^ read(found[3] + t)) >> 15;
            const shorts message = (strength ^ flip) - flip;
            write(messages + n * size + t, message);
            write(to + t, input + message);
            write(to + size + t, input + message);
        }
    }
}

/// Whether the first rows hold, which between them check every bit of information.
inline bool core_holds(const columns& word, const ldpc_job& job, bool& sure)
{
    const ldpc_edge* edges = job.edges;
    shorts weakest = shorts{} + doubtful;
    for (int row = 0; row < core_rows; edges += job.degrees[row++]) {
        shorts broken{};
        for (int t = 0; t < word.size; t += short_lanes) {
            shorts signs{};
            for (int n = 0; n < job.degrees[row]; ++n) {
                const shorts belief = read(word.seen_by(edges[n]) + t);
                signs ^= belief;
                weakest = least(weakest, magnitude(belief));
            }
            broken |= signs;
        }
        if (any_negative(broken))
            return false;
    }
    sure = !any_negative(weakest - doubtful);
    return true;
}

int ldpc(const ldpc_job& job)
{
    columns word{ job.beliefs, job.size, {} };
    typedef short narrow __attribute__((vector_size(width * sizeof(short))));
    for (int column = 0; column < job.information_columns + job.rows; ++column)
        for (int t = 0; t < job.size; t += width) {
            const floats ratio = limited(load(job.ratios + column * job.size + t), most_input);
            const floats half = ratio < 0 ? floats{} - 0.5f : floats{} + 0.5f;
            const narrow counts = __builtin_convertvector(
                __builtin_convertvector(float(unit) * ratio + half, vec<int>), narrow);
            __builtin_memcpy(word.start(column) + t, &counts, sizeof counts);
            __builtin_memcpy(word.start(column) + job.size + t, &counts, sizeof counts);
        }

    int iterations = 0;
    for (bool held = false, sure = false; iterations < job.most_iterations;) {
        for (int row = 0, edge = 0; row < job.rows; edge += job.degrees[row++])
            update_row(word,
                       job.edges + edge,
                       job.degrees[row],
                       job.messages + edge * job.size,
                       !iterations);
        const bool holds = core_holds(word, job, sure);
        if (holds && (held || sure))
            break;
        held = holds;
        ++iterations;
    }

    for (int column = 0, bit = 0; bit < job.bits; ++column) {
        const short* beliefs = word.seen_by({ column, 0 });
        for (int t = 0; t < job.size && bit < job.bits; t += 8, bit += 8) {
            int byte = 0;
            for (int n = 0; n < 8; ++n)
                byte |= (beliefs[t + n] < 0) << n;
            job.out[bit / 8] = byte;
        }
    }
    return iterations;
}

} // namespace gr::mash::core::MASH_PATH::ldpc_kernels
