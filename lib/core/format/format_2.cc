// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/ldpc_code.h"
#include "core/format/rates.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

struct rung {
    constellation points;
    int slots, graph, pieces, block_bytes;
    float boost;
    /// The one figure that is no part of the format. bench/ladder.py measures it.
    double threshold_db;
};

// clang-format off
constexpr rung ladder[] = {
    {  qpsk, 64, 2, 1,  413,   4, -16.0 },
    {  qpsk, 60, 2, 1,  477,   4, -15.1 },
    {  qpsk, 47, 2, 1,  478,   4, -14.0 },
    {  qpsk, 37, 2, 1,  471,   4, -13.0 },
    {  qpsk, 30, 2, 1,  477,   3, -12.0 },
    {  qpsk, 23, 2, 1,  469,   3, -11.0 },
    {  qpsk, 18, 2, 1,  460,   3, -10.1 },
    {  qpsk, 15, 2, 1,  477,   2,  -9.0 },
    {  qpsk, 12, 2, 1,  477,   2,  -8.1 },
    {  qpsk, 10, 2, 1,  477,   2,  -7.3 },
    {  qpsk,  8, 2, 1,  460,   2,  -6.5 },
    {  qpsk,  7, 2, 1,  478,   2,  -5.7 },
    {  qpsk,  6, 2, 1,  477, 1.5,  -4.8 },
    {  qpsk,  5, 2, 1,  477, 1.5,  -4.2 },
    {  qpsk,  4, 2, 1,  448, 1.5,  -3.5 },
    {  qpsk,  3, 2, 1,  390, 1.5,  -2.6 },
    {  qpsk,  3, 2, 1,  442,   1,  -2.0 },
    {  qpsk,  6, 1, 1,  965,   1,  -1.6 },
    {  qpsk,  5, 1, 1,  912,   1,  -1.1 },
    {  qpsk,  5, 1, 1,  985,   1,  -0.7 },
    {  qpsk,  4, 1, 1,  878,   1,   0.1 },
    {  qpsk,  4, 1, 1,  970,   1,   0.6 },
    {  qpsk,  3, 1, 1,  825,   1,   1.4 },
    {  qpsk,  3, 1, 1,  912,   1,   2.1 },
    {  qpsk,  3, 1, 1, 1000,   1,   2.8 },
    {  qpsk,  2, 1, 1,  738,   1,   3.8 },
    {  qpsk,  2, 1, 1,  796,   1,   4.5 },
    { qam16,  2, 1, 1,  854,   1,   5.1 },
    { qam16,  2, 1, 1,  941,   1,   5.7 },
    { qam16,  2, 1, 1, 1029,   1,   6.4 },
    { qam16,  1, 1, 1,  558,   1,   7.1 },
    { qam16,  1, 1, 1,  590,   1,   7.5 },
    { qam16,  1, 1, 1,  622,   1,   8.0 },
    { qam16,  1, 1, 1,  680,   1,   8.9 },
    { qam16,  1, 1, 1,  738,   1,   9.7 },
    { qam16,  1, 1, 1,  782,   1,  10.4 },
    { qam16,  1, 1, 1,  825,   1,  11.1 },
    { qam64,  1, 1, 1,  854,   1,  11.8 },
    { qam64,  1, 1, 1,  912,   1,  12.4 },
    { qam64,  1, 1, 1,  970,   1,  13.1 },
    { qam64,  1, 1, 1, 1029,   1,  13.8 },
    { qam64,  1, 1, 2, 1066,   1,  14.5 },
    { qam64,  1, 1, 2, 1108,   1,  15.0 },
    { qam64,  1, 1, 2, 1154,   1,  15.6 },
    { qam64,  1, 1, 2, 1204,   1,  16.3 },
    { qam64,  1, 1, 2, 1262,   1,  17.0 },
    { qam64,  1, 1, 2, 1320,   1,  17.8 },
};
// clang-format on

/// Under its threshold, in dB. That covers the error in a slot's SINR, and the code's slope.
constexpr double worth_trying = 1.3;

mode mode_of(const rung& at)
{
    const ldpc_shape shape{ at.graph, at.pieces, at.block_bytes, at.points.bits, at.slots };
    return { at.points.bits == 2   ? "qpsk"
             : at.points.bits == 4 ? "16qam"
                                   : "64qam",
             at.points,
             [shape](int coded_bits) { return ldpc_code(shape, coded_bits); },
             /*spreading=*/1,
             float(std::pow(10, (at.threshold_db - worth_trying) / 10)),
             float(std::pow(10, at.threshold_db / 10)),
             at.block_bytes,
             at.slots,
             at.boost };
}

/// With the padding of the last packet's word, they take at most 0.1 s or the time of 20,000 bits.
run_ends usual_ends(const air_format& format, int mode, double samp_rate)
{
    // The wait for the first slot and the last pulses' tails take a little over a slot.
    const double samples = std::max(0.1 * samp_rate, 20000 / bits_per_sample(format, mode)) -
                           slot_samples - 2 * pulse_delay;
    const std::int64_t words = samples / (format.modes[mode].slots * slot_samples) - 1;
    const int closing = std::clamp<std::int64_t>(words / 3, 1, most_closing);
    return { std::max<std::int64_t>(words - closing, 0), closing };
}

key root_key(const key& secret, direction way) { return secret.derive(2 * 256 + int(way)); }

cf32 label(int mode, int part, int k)
{
    return qpsk.level * cf32(hadamard(mode, k), hadamard(part, k));
}

} // namespace

const air_format& format_2()
{
    static const air_format format = [] {
        air_format made{ /*version=*/2,
                         /*sync_symbols=*/0,
                         /*redundancy=*/64,
                         /*pilots=*/128,
                         /*mode_symbols=*/64,  {},
                         /*beacon_energy=*/96,
                         /*type_bytes=*/1,
                         /*directions=*/2,     root_key, label, usual_ends };
        for (const rung& each : ladder)
            made.modes.push_back(mode_of(each));
        return made;
    }();
    return format;
}

} // namespace gr::mash::core
