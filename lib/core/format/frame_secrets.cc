// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_secrets.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <bitset>

namespace gr::mash::core {
namespace {

void secret_symbols(const key_stream& stream, std::int64_t slot, int user, int count, cf32* out)
{
    std::uint8_t packed[slot_symbols * qpsk.bits / 8];
    stream.fill(slot, user, packed, count * qpsk.bits / 8);
    qpsk.map(packed, count, out);
}

bool hadamard_is_negative(int row, int column) { return std::bitset<32>(row & column).count() % 2; }

} // namespace

sync_words::sync_words(const air_format& format, const key& secret, int user)
    : d_stream(secret, purpose::sync), d_user(user), d_symbols(format.sync_symbols)
{
}

void sync_words::write(std::int64_t slot, cf32* symbols) const
{
    secret_symbols(d_stream, slot, d_user, d_symbols, symbols);
}

frame_secrets::frame_secrets(const air_format& format,
                             const key& secret,
                             int user,
                             link_scheme scheme)
    : d_format(format), d_user(user), d_embedded(scheme == link_scheme::mash),
      d_sync_words(format, secret, user), d_pilot_stream(secret, purpose::pilots),
      d_seal_key(secret.derive(std::uint64_t(purpose::seal))), d_transform(secret, format.length()),
      d_sync(format.sync_symbols), d_known(format.modes.size() * format.data_at())
{
}

void frame_secrets::select(std::int64_t slot)
{
    const stage_timer timer("key stream");
    d_slot = slot;
    d_sync_words.write(slot, d_sync.data());
    d_transform.select(slot);
    const int keyed = d_format.pilots + d_format.mode_symbols;
    secret_symbols(d_pilot_stream, slot, d_user, keyed, &d_known[d_format.pilots_at()]);
    for (std::size_t mode = 1; mode < d_format.modes.size(); ++mode) {
        cf32* columns = &d_known[mode * d_format.data_at()];
        std::copy_n(known(), d_format.data_at(), columns);
        for (int k = 0; k < d_format.mode_symbols; ++k)
            if (hadamard_is_negative(mode, k))
                columns[d_format.mode_at() + k] *= -1;
    }
}

void frame_secrets::embed(const cf32* in, cf32* out)
{
    if (d_embedded)
        d_transform.embed(in, out);
    else if (in != out)
        std::copy_n(in, d_format.length(), out);
}

void frame_secrets::raise(const cf32* in, cf32* out)
{
    if (d_embedded)
        d_transform.raise(in, out);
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
