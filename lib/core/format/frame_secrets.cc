// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_secrets.h"

#include "core/dsp/stage_timer.h"

#include <sodium.h>

#include <algorithm>

namespace gr::mash::core {

void sync_words::write(std::int64_t slot, cf32* symbols) const
{
    std::uint8_t bits[air::sync_symbols / 4];
    d_stream.fill(slot, d_user, bits, sizeof bits);
    map_bits(modulation::qpsk, bits, air::sync_symbols, symbols);
}

frame_secrets::frame_secrets(const key& secret, int user, link_scheme scheme)
    : d_user(user), d_embedded(scheme == link_scheme::mash), d_sync_words(secret, user),
      d_pilot_stream(secret, purpose::pilots),
      d_seal_key(secret.derive(std::uint64_t(purpose::seal))), d_transform(secret, air::length)
{
}

void frame_secrets::select(std::int64_t slot)
{
    const stage_timer timer("key stream");
    d_slot = slot;
    d_sync_words.write(slot, d_sync.data());
    d_transform.select(slot);
    std::uint8_t bits[(data_at - pilots_at) / 4];
    d_pilot_stream.fill(slot, d_user, bits, sizeof bits);
    for (int kind = 0; kind < modulations; ++kind) {
        map_bits(modulation::qpsk, bits, data_at - pilots_at, &d_known[kind][pilots_at]);
        // Rows 0, 1 and 2 of a Hadamard matrix tell the modulations apart.
        for (int k = 0; k < air::mode_symbols; ++k)
            if (k & kind)
                d_known[kind][mode_at + k] *= -1;
    }
}

void frame_secrets::embed(const cf32* in, cf32* out)
{
    if (d_embedded)
        d_transform.embed(in, out);
    else if (in != out)
        std::copy_n(in, air::length, out);
}

void frame_secrets::raise(const cf32* in, cf32* out)
{
    if (d_embedded)
        d_transform.raise(in, out);
    else if (in != out)
        std::copy_n(in, air::length, out);
}

std::array<std::uint8_t, 24> frame_secrets::nonce(std::uint64_t run_id, modulation kind) const
{
    std::array<std::uint8_t, crypto_aead_xchacha20poly1305_ietf_NPUBBYTES> bytes{};
    store_le(&bytes[0], run_id, 8);
    store_le(&bytes[8], d_slot, 8);
    bytes[16] = air::version;
    bytes[17] = d_user;
    bytes[18] = std::uint8_t(kind);
    return bytes;
}

void frame_secrets::seal(const frame_body& body, std::uint8_t* block) const
{
    store_le(block, body.run_id, run_id_bytes);
    crypto_aead_xchacha20poly1305_ietf_encrypt(block + run_id_bytes,
                                               nullptr,
                                               body.bytes.data(),
                                               body_bytes(body.kind),
                                               nullptr,
                                               0,
                                               nullptr,
                                               nonce(body.run_id, body.kind).data(),
                                               d_seal_key.data());
}

bool frame_secrets::open(modulation kind, const std::uint8_t* block, frame_body& body) const
{
    const stage_timer timer("authentication");
    body.run_id = load_le(block, run_id_bytes);
    body.kind = kind;
    return crypto_aead_xchacha20poly1305_ietf_decrypt(body.bytes.data(),
                                                      nullptr,
                                                      nullptr,
                                                      block + run_id_bytes,
                                                      body_bytes(kind) + tag_bytes,
                                                      nullptr,
                                                      0,
                                                      nonce(body.run_id, kind).data(),
                                                      d_seal_key.data()) == 0;
}

} // namespace gr::mash::core
