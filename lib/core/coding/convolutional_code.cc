// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/convolutional_code.h"

#include "core/crypto/key_stream.h"
#include "core/dsp/stage_timer.h"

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

/// The first branch's eight of 16 coded bits, in some order.
constexpr int first_branch(std::uint32_t coded) { return (coded & 0x55) | (coded >> 7 & 0xAA); }

/// The byte whose response starts with these bits.
constexpr auto causes = [] {
    std::array<std::uint8_t, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        table[first_branch(responses[byte])] = byte;
    return table;
}();

/// The lowest bits of eight bytes, which the product gathers in its top byte.
std::uint32_t gathered(std::uint64_t bytes)
{
    return (bytes & 0x0101010101010101) * 0x0102040810204080 >> 56;
}

/// Reads the bytes straight off the signs of the soft bits, if those form a codeword, as they do
/// from an SINR of about 12 dB with QPSK. Viterbi's search would end at the same one.
bool read_codeword(const std::uint8_t* soft, int count, std::uint8_t* bytes)
{
    std::uint32_t pending = 0;
    for (int k = 0; k <= count; ++k, soft += 16) {
        pending ^= gathered(load_le(soft, 8) >> 7) | gathered(load_le(soft + 8, 8) >> 7) << 8;
        if (k < count)
            pending ^= responses[bytes[k] = causes[first_branch(pending)]];
        if (pending & 0xFFFF)
            return false;
        pending >>= 16;
    }
    return true;
}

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
    const stage_timer timer("error correction");
    if (read_codeword(soft, block_bytes(kind), bytes))
        return;
    d_decoders[int(kind)]->generic_work(soft, d_bits.data());
    for (int k = 0; k < block_bytes(kind); ++k)
        bytes[k] = gathered(load_le(&d_bits[8 * k], 8));
}

} // namespace gr::mash::core
