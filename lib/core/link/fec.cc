// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/fec.h"

#include "core/key_stream.h"
#include "core/stage_timer.h"

#include <gnuradio/fec/cc_decoder.h>

#include <array>

namespace gr::mash::core {
namespace {

/// Bit d is the tap at delay d.
constexpr int polynomials[2] = { 109, 79 };

/// The 28 coded bits that each byte causes. The code is linear, so responses overlap by XOR: a
/// byte at a time, where gr-fec's encoder takes a bit at a time.
constexpr auto responses = [] {
    std::array<std::uint32_t, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        for (int bit = 0; bit < 8; ++bit)
            for (int delay = 0; delay < 7; ++delay)
                for (int branch = 0; branch < 2; ++branch)
                    table[byte] ^= (byte >> bit & polynomials[branch] >> delay & 1)
                                   << (2 * (bit + delay) + branch);
    return table;
}();

} // namespace

void fec_encode(const std::uint8_t* bytes, int count, std::uint8_t* coded)
{
    std::uint32_t pending = 0;
    for (int k = 0; k <= count; ++k) {
        pending = pending >> 16 ^ responses[k < count ? bytes[k] : 0];
        store_le(coded + 2 * k, pending, 2);
    }
}

fec_decoder::fec_decoder() : d_bits(8 * (max_block_bytes + 1))
{
    for (int kind = 0; kind < modulations; ++kind)
        d_decoders[kind] = fec::code::cc_decoder::make(8 * block_bytes(modulation(kind)),
                                                       7,
                                                       2,
                                                       { polynomials[0], polynomials[1] },
                                                       0,
                                                       0,
                                                       CC_TERMINATED);
}

void fec_decoder::decode(modulation kind, std::uint8_t* soft, std::uint8_t* bytes)
{
    const stage_timer timer("Viterbi");
    d_decoders[int(kind)]->generic_work(soft, d_bits.data());
    for (int k = 0; k < block_bytes(kind); ++k) // the product gathers eight bits in its top byte
        bytes[k] = load_le(&d_bits[8 * k], 8) * 0x0102040810204080 >> 56;
}

} // namespace gr::mash::core
