// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/key.h>

/// Authenticated encryption: libsodium's XChaCha20-Poly1305.
namespace gr::mash::core {

constexpr int tag_bytes = 16;
using nonce = std::array<std::uint8_t, 24>;

/// Writes `count` + tag_bytes bytes. A nonce must never serve a key twice.
void seal(
    const key& secret, const nonce& once, const std::uint8_t* in, int count, std::uint8_t* out);
/// The reverse, into `count` bytes. False unless they were sealed with this key and nonce.
bool unseal(
    const key& secret, const nonce& once, const std::uint8_t* in, int count, std::uint8_t* out);

/// From the system's random source.
std::uint64_t random_id();

} // namespace gr::mash::core
