// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/key.h>

#include <cstddef>
#include <cstdint>

namespace gr::mash::core {

/// The sub-keys. These numbers are part of the air format.
enum class purpose : std::uint64_t {
    transform = 1,
    haar = 2,
    sync = 3,
    pilots = 4,
    seal = 5,
    filler = 6
};

/// Secret bytes for one purpose, addressed by frame number and user.
class key_stream
{
public:
    key_stream(const key& secret, purpose use);
    /// ChaCha20 (RFC 8439) from block 0, with the nonce LE64(frame) | LE32(user).
    void fill(std::int64_t frame, std::uint32_t user, std::uint8_t* out, std::size_t count) const;

private:
    key d_key;
};

/// Writes the low `bytes` bytes of a value, least significant first.
inline void store_le(std::uint8_t* out, std::uint64_t value, int bytes)
{
    for (int i = 0; i < bytes; ++i)
        out[i] = std::uint8_t(value >> (8 * i));
}

inline std::uint64_t load_le(const std::uint8_t* in, int bytes)
{
    std::uint64_t value = 0;
    for (int i = 0; i < bytes; ++i)
        value |= std::uint64_t(in[i]) << (8 * i);
    return value;
}

} // namespace gr::mash::core
