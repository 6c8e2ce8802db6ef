// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_secrets.h"

#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core {

void secret_words::write(std::int64_t number, cf32* symbols) const
{
    std::uint8_t packed[slot_symbols * qpsk.bits / 8];
    d_stream.fill(number, d_user, packed, d_symbols * qpsk.bits / 8);
    qpsk.map(packed, d_symbols, symbols);
}

frame_secrets::frame_secrets(
    const air_format& format, const key& secret, int user, link_scheme scheme, direction way)
    : d_format(format), d_user(user), d_embedded(scheme == link_scheme::mash),
      d_root(format.root_key(secret, way)), d_seal_key(d_root.derive(std::uint64_t(purpose::seal))),
      d_sync_words(sync_words(format, d_root, user)), d_beacons(beacon_words(d_root)),
      d_pilots(d_root, purpose::pilots, user, format.pilots + format.mode_symbols),
      d_transform(transform_for_frames(d_root, format.length())), d_sync(format.sync_symbols),
      d_beacon(slot_symbols), d_keyed(format.data_at())
{
    require(int(way) < format.directions,
            "air format " + std::to_string(format.version) + " has no reverse direction");
}

void frame_secrets::select(std::int64_t slot)
{
    const stage_timer timer("key stream");
    d_slot = slot;
    d_sync_words.write(slot, d_sync.data());
    if (std::exchange(d_epoch, epoch_of(slot)) != epoch_of(slot)) {
        d_beacons.write(*d_epoch, d_beacon.data());
        const float amplitude = std::sqrt(float(d_format.beacon_energy) / slot_symbols);
        for (cf32& symbol : d_beacon)
            symbol *= amplitude;
    }
    d_transform->select(slot);
    d_embedded_pilots.clear();
    d_pilots.write(slot, &d_keyed[d_format.pilots_at()]);
}

void frame_secrets::write_known(int mode, int part, cf32* columns) const
{
    const float boost = std::sqrt(d_format.modes[mode].boost);
    mix(boost, keyed(), 0, keyed(), d_format.data_at(), columns);
    const int mode_at = d_format.mode_at();
    for (int k = 0; k < d_format.mode_symbols; ++k)
        columns[mode_at + k] = d_keyed[mode_at + k] * d_format.label(mode, part, k);
}

const cf32* frame_secrets::embedded_pilots()
{
    if (d_embedded_pilots.empty()) {
        d_embedded_pilots.assign(keyed(), keyed() + d_format.mode_at());
        d_embedded_pilots.resize(d_format.length());
        embed(d_embedded_pilots.data(), d_embedded_pilots.data());
    }
    return d_embedded_pilots.data();
}

void frame_secrets::write_slot(int mode, int part, const cf32* data, cf32* symbols)
{
    cf32* columns = std::copy(d_sync.begin(), d_sync.end(), symbols);
    write_known(mode, part, columns);
    std::copy_n(data, d_format.data_symbols(), columns + d_format.data_at());
    embed(columns, columns);
    mix(1, symbols, std::sqrt(d_format.modes[mode].boost), d_beacon.data(), slot_symbols, symbols);
}

void frame_secrets::embed(const cf32* in, cf32* out)
{
    if (d_embedded)
        d_transform->embed(in, out);
    else if (in != out)
        std::copy_n(in, d_format.length(), out);
}

void frame_secrets::raise(const cf32* in, cf32* out)
{
    if (d_embedded)
        d_transform->raise(in, out);
    else if (in != out)
        std::copy_n(in, d_format.length(), out);
}

nonce frame_secrets::nonce_for(std::uint64_t run_id, int mode) const
{
    nonce bytes{};
    store_le(&bytes[0], run_id, 8);
    store_le(&bytes[8], d_slot, 8);
    bytes[16] = d_format.version;
    bytes[17] = d_user;
    bytes[18] = mode;
    return bytes;
}

} // namespace gr::mash::core
