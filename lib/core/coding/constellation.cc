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
    return points.level * cf32(sign(0) * (2 - sign(2)), sign(1) * (2 - sign(3)));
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
                                    : map_bytes<qam16>;
    mapper(packed, count, symbols);
}

float constellation::soften(const cf32* estimates, int count, float noise, cf32* means) const
{
    const int thresholds = bits == 4 ? 3 : 1;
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
    for (int k = 0; bits == 4 && k < count; ++k)
        for (int rail = 0; rail < 2; ++rail) {
            const float y = parts(estimates)[2 * k + rail];
            const float inside = 2 * level - std::abs(y); // negative nearer to an outer point
            ratios[4 * k + rail] = slope * (y + std::copysign(std::min(inside, 0.0f), y));
            ratios[4 * k + 2 + rail] = slope * inside;
        }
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
