// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/constellation.h"

#include "core/dsp/floats.h"
#include "core/dsp/kernels.h"

#include <array>
#include <cstring>

namespace gr::mash::core {
namespace {

constexpr const char* names[modulations] = { "bpsk", "qpsk", "16qam" };
/// The smallest level on a rail: 1, 1/√2 and 1/√10.
constexpr float levels[modulations] = { 1.0f, 0.70710678f, 0.31622777f };

cf32 point(modulation kind, int bits)
{
    const auto sign = [&](int bit) { return bits >> bit & 1 ? -1.0f : 1.0f; };
    const float level = levels[int(kind)];
    if (kind == modulation::bpsk)
        return sign(0);
    if (kind == modulation::qpsk)
        return level * cf32(sign(0), sign(1));
    return level * cf32(sign(0) * (2 - sign(2)), sign(1) * (2 - sign(3)));
}

template <modulation Kind>
void map_bytes(const std::uint8_t* bits, int count, cf32* symbols)
{
    constexpr int per_byte = 8 / bits_per_symbol(Kind);
    static const auto table = [] {
        std::array<std::array<cf32, per_byte>, 256> points;
        for (int byte = 0; byte < 256; ++byte)
            for (int n = 0; n < per_byte; ++n)
                points[byte][n] = point(Kind, byte >> n * bits_per_symbol(Kind));
        return points;
    }();
    for (int k = 0; k < count; k += per_byte)
        std::memcpy(symbols + k, table[*bits++].data(), sizeof table[0]);
}

} // namespace

modulation parse_modulation(const std::string& name)
{
    for (int kind = 0; kind < modulations; ++kind)
        if (name == names[kind])
            return modulation(kind);
    throw std::invalid_argument("unknown modulation '" + name + "': choose bpsk, qpsk or 16qam");
}

const char* name_of(modulation kind) { return names[int(kind)]; }

void map_bits(modulation kind, const std::uint8_t* bits, int count, cf32* symbols)
{
    (kind == modulation::bpsk   ? map_bytes<modulation::bpsk>
     : kind == modulation::qpsk ? map_bytes<modulation::qpsk>
                                : map_bytes<modulation::qam16>)(bits, count, symbols);
}

void soft_symbols(modulation kind, const cf32* estimates, float noise, cf32* means)
{
    const float level = levels[int(kind)];
    link_kernels().soften(parts(estimates),
                          2 * air::data_symbols,
                          kind == modulation::qam16 ? 3 : 1,
                          level,
                          2 * level / noise,
                          parts(means));
    if (kind == modulation::bpsk)
        for (int k = 0; k < air::data_symbols; ++k)
            means[k].imag(0);
}

void soft_bits(modulation kind, const cf32* estimates, std::uint8_t* bytes)
{
    const float level = levels[int(kind)];
    // The Viterbi decoder's metrics are coarse: this puts the nearest points at 128 ± 48.
    const float scale = 48 / level;
    if (kind == modulation::qpsk)
        return link_kernels().quantise(parts(estimates), coded_bits(kind), scale, bytes);
    std::array<float, coded_bits(modulation::qam16)> evidence;
    for (int k = 0; k < air::data_symbols; ++k) {
        const cf32 y = estimates[k];
        if (kind == modulation::bpsk) {
            evidence[k] = y.real();
        } else {
            evidence[4 * k] = y.real();
            evidence[4 * k + 1] = y.imag();
            evidence[4 * k + 2] = 2 * level - std::abs(y.real());
            evidence[4 * k + 3] = 2 * level - std::abs(y.imag());
        }
    }
    link_kernels().quantise(evidence.data(), coded_bits(kind), scale, bytes);
}

} // namespace gr::mash::core
