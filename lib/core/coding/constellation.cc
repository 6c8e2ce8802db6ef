// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/constellation.h"

#include "core/dsp/kernels.h"

#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <cstring>

namespace gr::mash::core {
namespace {

cf32 point(const constellation& points, int bits)
{
    const auto sign = [&](int bit) { return bits >> bit & 1 ? -1.0f : 1.0f; };
    if (points.bits == 1)
        return sign(0);
    if (points.bits == 2)
        return points.level * cf32(sign(0), sign(1));
    if (points.bits == 4)
        return points.level * cf32(sign(0) * (2 - sign(2)), sign(1) * (2 - sign(3)));
    const auto rail = [&](int n) { return sign(n) * (4 - sign(n + 2) * (2 - sign(n + 4))); };
    return points.level * cf32(rail(0), rail(1));
}

void map_qam64(const std::uint8_t* packed, int count, cf32* symbols)
{
    static const auto table = [] {
        std::array<cf32, 64> points;
        for (int bits = 0; bits < 64; ++bits)
            points[bits] = point(qam64, bits);
        return points;
    }();
    for (int k = 0; k < count; k += 4, packed += 3)
        for (int n = 0, bits = packed[0] | packed[1] << 8 | packed[2] << 16; n < 4; ++n)
            symbols[k + n] = table[bits >> 6 * n & 63];
}

/// A rail's first bit is its sign. The others are those of a rail half as long, once it is folded
/// at its middle.
template <int Bits>
void demap_rails(const float* rails, int count, float level, float slope, llr* ratios)
{
    for (int k = 0; k < count; ++k)
        for (int rail = 0; rail < 2; ++rail) {
            float y = rails[2 * k + rail];
#pragma GCC unroll 3
            for (int bit = 0; bit < Bits; bit += 2) {
                const int levels = 1 << (Bits - bit) / 2;
                float distance = std::abs(y);
                for (int edge = 2; edge < levels; edge += 2) {
                    const float past = std::abs(y) - edge * level;
                    distance += 0.5f * (past + std::abs(past));
                }
                ratios[Bits * k + bit + rail] = slope * std::copysign(distance, y);
                y = levels / 2 * level - std::abs(y);
            }
        }
}

template <const constellation& Points>
void map_bytes(const std::uint8_t* packed, int count, cf32* symbols)
{
    constexpr int per_byte = 8 / Points.bits;
    static const auto table = [] {
        std::array<std::array<cf32, per_byte>, 256> points;
        for (int byte = 0; byte < 256; ++byte)
            for (int n = 0; n < per_byte; ++n)
                points[byte][n] = point(Points, byte >> n * Points.bits);
        return points;
    }();
    for (int k = 0; k < count; k += per_byte)
        std::memcpy(symbols + k, table[*packed++].data(), sizeof table[0]);
}

} // namespace

void constellation::map(const std::uint8_t* packed, int count, cf32* symbols) const
{
    const auto mapper = bits == 1   ? map_bytes<bpsk>
                        : bits == 2 ? map_bytes<qpsk>
                        : bits == 4 ? map_bytes<qam16>
                                    : map_qam64;
    mapper(packed, count, symbols);
}

float constellation::soften(const cf32* estimates, int count, float noise, cf32* means) const
{
    const int thresholds = (1 << (bits + 1) / 2) - 1;
    const float slope = 2 * level / noise;
    float doubt =
        kernels().soften(parts(estimates), 2 * count, thresholds, level, slope, parts(means));
    if (bits == 1) {
        doubt = 0;
        for (int k = 0; k < count; ++k) {
            means[k].imag(0);
            doubt += 1 - std::norm(means[k]);
        }
    }
    return level * slope * doubt / (2 * count);
}

void constellation::demap(const cf32* estimates, int count, float noise, llr* ratios) const
{
    const float slope = 4 * level / noise;
    if (bits == 2)
        return volk_32f_s32f_multiply_32f(ratios, parts(estimates), slope, 2 * count);
    for (int k = 0; bits == 1 && k < count; ++k)
        ratios[k] = slope * estimates[k].real();
    if (bits > 2)
        (bits == 4 ? demap_rails<4>
                   : demap_rails<6>)(parts(estimates), count, level, slope, ratios);
}

float constellation::signal_share(const cf32* estimates, int count) const
{
    double second = 0, fourth = 0, own = 0;
    for (int k = 0; k < count; ++k) {
        const double power = std::norm(cf64(estimates[k]));
        second += power / count;
        fourth += power * power / count;
    }
    for (int pattern = 0; pattern < 1 << bits; ++pattern)
        own += std::pow(std::norm(point(*this, pattern)), 2) / (1 << bits);
    if (!(second > 0 && std::isfinite(fourth)))
        return 0;
    return std::sqrt(std::clamp((2 - fourth / (second * second)) / (2 - own), 0.0, 1.0));
}

} // namespace gr::mash::core
