// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/crypto/key_stream.h"

#include <sodium.h>

namespace gr::mash::core {

key_stream::key_stream(const key& secret, purpose use) : d_key(secret.derive(std::uint64_t(use))) {}

void key_stream::fill(std::int64_t frame,
                      std::uint32_t user,
                      std::uint8_t* out,
                      std::size_t count) const
{
    std::uint8_t nonce[crypto_stream_chacha20_ietf_NONCEBYTES];
    store_le(nonce, std::uint64_t(frame), 8);
    store_le(nonce + 8, user, 4);
    crypto_stream_chacha20_ietf(out, count, nonce, d_key.data());
}

} // namespace gr::mash::core
