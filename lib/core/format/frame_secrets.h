// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/crypto/seal.h"
#include "core/format/air_format.h"
#include "core/format/frame_transform.h"

namespace gr::mash::core {

/// A run of secret QPSK symbols of unit power for each number, which is a slot's or an epoch's.
class secret_words
{
public:
    secret_words(const key& root, purpose use, int user, int symbols)
        : d_stream(root, use), d_user(user), d_symbols(symbols)
    {
    }
    void write(std::int64_t number, cf32* symbols) const;

private:
    key_stream d_stream;
    int d_user, d_symbols;
};

/// One user's, by slot. `root` is the format's root key.
inline secret_words sync_words(const air_format& format, const key& root, int user)
{
    return { root, purpose::sync, user, format.sync_symbols };
}

/// By epoch. The users of a key share them.
inline secret_words beacon_words(const key& root)
{
    return { root, purpose::sync, 0, slot_symbols };
}

/// Everything that one user's slot derives from the key and the slot number.
class frame_secrets
{
public:
    /// Refuses a direction that the format does not have.
    frame_secrets(const air_format& format,
                  const key& secret,
                  int user,
                  link_scheme scheme,
                  direction way = direction::forward);
    void select(std::int64_t slot);

    const air_format& format() const { return d_format; }
    const cf32* sync() const { return d_sync.data(); }
    /// The columns before the data, without their boost and their label.
    const cf32* keyed() const { return d_keyed.data(); }
    /// Those columns as they are sent, in this `part` of a code word.
    void write_known(int mode, int part, cf32* columns) const;
    /// The embedded pilots alone, before their boost.
    const cf32* embedded_pilots();
    /// The slot's symbols as they are sent, with its beacon, given the data symbols of this part.
    void write_slot(int mode, int part, const cf32* data, cf32* symbols);
    /// What is added to the embedded columns, before its boost.
    const cf32* beacon() const { return &d_beacon[d_format.sync_symbols]; }

    /// Both take the format's length() of symbols. A baseline scheme only copies them.
    void embed(const cf32* in, cf32* out);
    void raise(const cf32* in, cf32* out);

    const key& seal_key() const { return d_seal_key; }
    nonce nonce_for(std::uint64_t run_id, int mode) const;

private:
    const air_format& d_format;
    int d_user;
    bool d_embedded;
    std::int64_t d_slot = 0;
    std::optional<std::int64_t> d_epoch;
    key d_root, d_seal_key;
    secret_words d_sync_words, d_beacons, d_pilots;
    std::unique_ptr<transform> d_transform;
    buffer<cf32> d_sync, d_beacon, d_keyed, d_embedded_pilots;
};

} // namespace gr::mash::core
