// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/constellation.h"

#include <memory>

namespace gr::fec {
class generic_decoder;
}

/// The k=7, rate-1/2 convolutional code (133, 171 octal). Bits go least significant first.
namespace gr::mash::core {

/// The bytes that one frame's code word protects. One more byte, of zeros, ends the trellis.
constexpr int block_bytes(modulation kind) { return coded_bits(kind) / 16 - 1; }
constexpr int max_block_bytes = block_bytes(modulation::qam16);

/// Encodes `count` bytes and the zero byte into 2 (count + 1) bytes.
void fec_encode(const std::uint8_t* bytes, int count, std::uint8_t* coded);

/// gr-fec's soft-decision Viterbi decoder.
class fec_decoder
{
public:
    fec_decoder();
    /// Takes soft_bits(), and writes block_bytes(kind) bytes.
    void decode(modulation kind, std::uint8_t* soft, std::uint8_t* bytes);

private:
    std::shared_ptr<fec::generic_decoder> d_decoders[modulations];
    std::vector<std::uint8_t> d_bits;
};

} // namespace gr::mash::core
