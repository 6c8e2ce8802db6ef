// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/convolutional_code.h"
#include "core/format/fast_transform.h"

#include <gnuradio/mash/link_types.h>

#include <array>

namespace gr::mash::core {

constexpr int run_id_bytes = 8;
constexpr int tag_bytes = 16;
constexpr int body_bytes(modulation kind) { return block_bytes(kind) - run_id_bytes - tag_bytes; }

/// What a frame carries under its seal.
struct frame_body {
    std::uint64_t run_id = 0; ///< drawn at random by each run of a transmitter
    modulation kind = modulation::qpsk;
    std::array<std::uint8_t, body_bytes(modulation::qam16)> bytes{}; ///< body_bytes(kind) count
};

/// The first columns of a frame before embedding: zeros, pilots and mode symbols.
constexpr int pilots_at = air::redundancy;
constexpr int mode_at = pilots_at + air::pilots;
constexpr int data_at = mode_at + air::mode_symbols;

/// One user's sync words.
class sync_words
{
public:
    sync_words(const key& secret, int user) : d_stream(secret, purpose::sync), d_user(user) {}
    void write(std::int64_t slot, cf32* symbols) const;

private:
    key_stream d_stream;
    int d_user;
};

/// Everything that one user's frame derives from the key and the slot number.
class frame_secrets
{
public:
    frame_secrets(const key& secret, int user, link_scheme scheme);
    void select(std::int64_t slot);

    const cf32* sync() const { return d_sync.data(); }
    /// The first `data_at` columns of a frame with this modulation.
    const cf32* known(modulation kind) const { return d_known[int(kind)].data(); }

    /// Both take air::length symbols. A baseline scheme only copies them.
    void embed(const cf32* in, cf32* out);
    void raise(const cf32* in, cf32* out);

    /// Encrypts and authenticates a body into block_bytes(body.kind) bytes.
    void seal(const frame_body& body, std::uint8_t* block) const;
    /// False unless the block was sealed with this key, user, slot and modulation.
    bool open(modulation kind, const std::uint8_t* block, frame_body& body) const;

private:
    std::array<std::uint8_t, 24> nonce(std::uint64_t run_id, modulation kind) const;

    int d_user;
    bool d_embedded;
    std::int64_t d_slot = 0;
    sync_words d_sync_words;
    key_stream d_pilot_stream;
    key d_seal_key;
    fast_transform d_transform;
    std::array<cf32, air::sync_symbols> d_sync;
    std::array<cf32, data_at> d_known[modulations] = {};
};

} // namespace gr::mash::core
