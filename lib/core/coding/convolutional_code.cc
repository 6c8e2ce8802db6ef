// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/convolutional_code.h"

#include "core/coding/trellis.h"
#include "core/crypto/key_stream.h"
#include "core/dsp/kernels.h"
#include "core/dsp/stage_timer.h"

#include <Eigen/Core>

#include <array>

namespace gr::mash::core {
namespace {

/// Bit d is the tap at delay d.
constexpr int polynomials[2] = { 109, 79 };
constexpr int constraint_length = 7;
/// The search takes a byte per bit, 128 ± this on average. Larger values would clip.
constexpr float mean_swing = 40;
/// The likeliest block and its runners-up.
constexpr int most_paths = 8;
/// So many ratios give their mean size to within 4 %.
constexpr int ratios_measured = 512;

/// The 28 coded bits that each byte causes. The code is linear, so responses overlap by XOR: a
/// byte at a time, where gr-fec's encoder takes a bit at a time.
constexpr auto responses = [] {
    std::array<std::uint32_t, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        for (int bit = 0; bit < 8; ++bit)
            for (int delay = 0; delay < constraint_length; ++delay)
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

class convolutional final : public code
{
public:
    explicit convolutional(int coded_bits)
        : d_bytes(coded_bits / 16 - 1), d_soft(coded_bits),
          d_trellis(polynomials, d_bytes, most_paths)
    {
    }

    int block_bytes() const override { return d_bytes; }

    void encode(const std::uint8_t* block, std::uint8_t* coded) const override
    {
        std::uint32_t pending = 0;
        for (int k = 0; k <= d_bytes; ++k) {
            pending = pending >> 16 ^ responses[k < d_bytes ? block[k] : 0];
            store_le(coded + 2 * k, pending, 2);
        }
    }

    void decode(const llr* ratios, std::uint8_t* block) override
    {
        const stage_timer timer("error correction");
        const int count = d_soft.size();
        const Eigen::Map<const Eigen::ArrayXf> some(ratios, std::min(count, ratios_measured));
        const float mean = some.abs().mean();
        kernels().quantise(ratios, count, mean > 0 ? mean_swing / mean : 0, d_soft.data());
        d_is_searched = !read_codeword(d_soft.data(), d_bytes, block);
        if (d_is_searched) {
            d_trellis.search(d_soft.data());
            d_trellis.next(block);
        }
    }

    bool runner_up(std::uint8_t* block) override
    {
        const stage_timer timer("error correction");
        return d_is_searched && d_trellis.next(block);
    }

private:
    int d_bytes;
    buffer<std::uint8_t> d_soft;
    trellis d_trellis;
    bool d_is_searched = false;
};

} // namespace

std::unique_ptr<code> convolutional_code(int coded_bits)
{
    return std::make_unique<convolutional>(coded_bits);
}

} // namespace gr::mash::core
