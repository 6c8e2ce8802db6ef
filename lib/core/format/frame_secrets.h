// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/crypto/seal.h"
#include "core/format/air_format.h"
#include "core/format/frame_transform.h"

#include <gnuradio/mash/link_types.h>

namespace gr::mash::core {

/// One user's sync words.
class sync_words
{
public:
    sync_words(const air_format& format, const key& secret, int user);
    void write(std::int64_t slot, cf32* symbols) const;

private:
    key_stream d_stream;
    int d_user, d_symbols;
};

/// The beacons of one key, which its users share.
class beacon_words
{
public:
    beacon_words(const key& secret, direction way);
    /// A slot's worth of symbols, of unit power.
    void write(std::int64_t epoch, cf32* symbols) const;

private:
    key_stream d_stream;
};

/// Everything that one user's frame derives from the key and the slot number.
class frame_secrets
{
public:
    frame_secrets(const air_format& format,
                  const key& secret,
                  int user,
                  link_scheme scheme,
                  direction way = direction::forward);
    void select(std::int64_t slot);

    const cf32* sync() const { return d_sync.data(); }
    /// The columns before the data. Only those from mode_at() on depend on the mode. A format with
    /// a beacon has no `mode` here: these are its columns before their boost and their label.
    const cf32* known(int mode = 0) const { return &d_known[mode * d_format.data_at()]; }
    /// Those columns as they are sent, in this `part` of a code word.
    void write_known(int mode, int part, cf32* columns) const;
    /// The embedded pilots alone, before their boost.
    void write_pilots(cf32* symbols);
    /// What is added to the embedded slot, before its boost.
    const cf32* beacon() const { return d_beacon.data(); }

    /// Both take the format's length() of symbols. A baseline scheme only copies them.
    void embed(const cf32* in, cf32* out);
    void raise(const cf32* in, cf32* out);

    const key& seal_key() const { return d_seal_key; }
    nonce nonce_for(std::uint64_t run_id, int mode) const;

private:
    frame_secrets(
        const air_format& format, const key& root, int user, bool embedded, beacon_words beacons);

    const air_format& d_format;
    int d_user;
    bool d_embedded;
    std::int64_t d_slot = 0;
    sync_words d_sync_words;
    beacon_words d_beacons;
    std::optional<std::int64_t> d_epoch;
    key_stream d_pilot_stream;
    key d_seal_key;
    std::unique_ptr<transform> d_transform;
    buffer<cf32> d_sync, d_beacon;
    buffer<cf32> d_known; ///< [modes, data_at]
};

} // namespace gr::mash::core
