// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/crypto/seal.h"

#include <sodium.h>

namespace gr::mash::core {

static_assert(tag_bytes == crypto_aead_xchacha20poly1305_ietf_ABYTES);
static_assert(sizeof(nonce) == crypto_aead_xchacha20poly1305_ietf_NPUBBYTES);

void seal(
    const key& secret, const nonce& once, const std::uint8_t* in, int count, std::uint8_t* out)
{
    crypto_aead_xchacha20poly1305_ietf_encrypt(
        out, nullptr, in, count, nullptr, 0, nullptr, once.data(), secret.data());
}

bool unseal(
    const key& secret, const nonce& once, const std::uint8_t* in, int count, std::uint8_t* out)
{
    return !crypto_aead_xchacha20poly1305_ietf_decrypt(
        out, nullptr, nullptr, in, count + tag_bytes, nullptr, 0, once.data(), secret.data());
}

std::uint64_t random_id()
{
    std::uint64_t id;
    randombytes_buf(&id, sizeof id);
    return id;
}

} // namespace gr::mash::core
