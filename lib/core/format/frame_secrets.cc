// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_secrets.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <bitset>
#include <utility>

namespace gr::mash::core {
namespace {

void secret_symbols(const key_stream& stream, std::int64_t slot, int user, int count, cf32* out)
{
    std::uint8_t packed[slot_symbols * qpsk.bits / 8];
    stream.fill(slot, user, packed, count * qpsk.bits / 8);
    qpsk.map(packed, count, out);
}

bool hadamard_is_negative(int row, int column) { return std::bitset<32>(row & column).count() % 2; }

/// Format 1 derives its sub-keys from the key itself.
key root_key(const air_format& format, const key& secret, direction way)
{
    constexpr int ids_per_version = 256;
    return format.has_beacon() ? secret.derive(ids_per_version * format.version + int(way))
                               : secret;
}

} // namespace

beacon_words::beacon_words(const key& secret, direction way)
    : d_stream(root_key(format_2(), secret, way), purpose::sync)
{
}

void beacon_words::write(std::int64_t epoch, cf32* symbols) const
{
    secret_symbols(d_stream, epoch, 0, slot_symbols, symbols);
}

sync_words::sync_words(const air_format& format, const key& secret, int user)
    : d_stream(secret, purpose::sync), d_user(user), d_symbols(format.sync_symbols)
{
}

void sync_words::write(std::int64_t slot, cf32* symbols) const
{
    secret_symbols(d_stream, slot, d_user, d_symbols, symbols);
}

frame_secrets::frame_secrets(
    const air_format& format, const key& secret, int user, link_scheme scheme, direction way)
    : frame_secrets(
          format, root_key(format, secret, way), user, scheme == link_scheme::mash, { secret, way })
{
}

frame_secrets::frame_secrets(
    const air_format& format, const key& root, int user, bool embedded, beacon_words beacons)
    : d_format(format), d_user(user), d_embedded(embedded), d_sync_words(format, root, user),
      d_beacons(beacons), d_pilot_stream(root, purpose::pilots),
      d_seal_key(root.derive(std::uint64_t(purpose::seal))),
      d_transform(transform_for_frames(root, format.length())), d_sync(format.sync_symbols),
      d_beacon(format.has_beacon() ? slot_symbols : 0),
      d_known((format.has_beacon() ? 1 : format.modes.size()) * format.data_at())
{
}

void frame_secrets::select(std::int64_t slot)
{
    const stage_timer timer("key stream");
    d_slot = slot;
    if (!d_format.has_beacon()) {
        d_sync_words.write(slot, d_sync.data());
    } else if (std::exchange(d_epoch, epoch_of(slot)) != epoch_of(slot)) {
        d_beacons.write(*d_epoch, d_beacon.data());
        const float amplitude = std::sqrt(float(d_format.beacon_energy) / slot_symbols);
        for (cf32& symbol : d_beacon)
            symbol *= amplitude;
    }
    d_transform->select(slot);
    const int keyed = d_format.pilots + d_format.mode_symbols;
    secret_symbols(d_pilot_stream, slot, d_user, keyed, &d_known[d_format.pilots_at()]);
    for (std::size_t mode = 1; mode < d_known.size() / d_format.data_at(); ++mode) {
        cf32* columns = &d_known[mode * d_format.data_at()];
        std::copy_n(known(), d_format.data_at(), columns);
        for (int k = 0; k < d_format.mode_symbols; ++k)
            if (hadamard_is_negative(mode, k))
                columns[d_format.mode_at() + k] *= -1;
    }
}

void frame_secrets::write_known(int mode, int part, cf32* columns) const
{
    std::copy_n(known(d_format.has_beacon() ? 0 : mode), d_format.data_at(), columns);
    if (!d_format.has_beacon())
        return;
    const float boost = std::sqrt(d_format.modes[mode].boost);
    for (int k = d_format.pilots_at(); k < d_format.mode_at(); ++k)
        columns[k] *= boost;
    for (int k = 0; k < d_format.mode_symbols; ++k) {
        const auto rail = [&](int row) {
            return hadamard_is_negative(row, k) ? -qpsk.level : qpsk.level;
        };
        columns[d_format.mode_at() + k] *= cf32(rail(mode), rail(part));
    }
}

void frame_secrets::write_pilots(cf32* symbols)
{
    std::fill_n(symbols, d_format.length(), 0);
    std::copy_n(known(), d_format.mode_at(), symbols);
    embed(symbols, symbols);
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
