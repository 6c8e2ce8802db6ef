// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"
#include "core/format/air_format.h"

namespace gr::mash::core {

/// These numbers are part of the air format.
enum class modulation { bpsk = 0, qpsk = 1, qam16 = 2 };
constexpr int modulations = 3;

modulation parse_modulation(const std::string& name);
const char* name_of(modulation kind);

constexpr int bits_per_symbol(modulation kind) { return 1 << int(kind); }
constexpr int coded_bits(modulation kind) { return air::data_symbols * bits_per_symbol(kind); }

/// Maps packed bits, least significant first, to `count` symbols (a multiple of 8) of unit power.
void map_bits(modulation kind, const std::uint8_t* bits, int count, cf32* symbols);

/// The mean of each data symbol, given its unbiased estimate and that estimate's noise power.
void soft_symbols(modulation kind, const cf32* estimates, float noise, cf32* means);

/// One byte per coded bit of the data symbols: 0 is a sure zero, 255 a sure one.
void soft_bits(modulation kind, const cf32* estimates, std::uint8_t* bytes);

} // namespace gr::mash::core
