// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/marks.h"

#include "core/coding/convolutional_code.h"
#include "core/paper/constellation.h"
#include "core/paper/frame_layout.h"

#include <sodium.h>

namespace gr::mash::core {
namespace {

/// Far from the link's versions.
constexpr int version = 129;
/// Frames take at least this share of a cycle, so each of the test signal's kinds has over 30 %.
constexpr double least_fill = 0.75;
/// By the number that a mark has for each.
const std::array<std::string, 4> modulations{ "", "bpsk", "qpsk", "16qam" };

} // namespace

const air_format& mark_format()
{
    static const air_format format{ version,
                                    /*sync_symbols=*/0,
                                    /*redundancy=*/64,
                                    /*pilots=*/256,
                                    /*mode_symbols=*/64,
                                    // name, points, code, spreading, least SINR, threshold, block
                                    { { "qpsk", qpsk, convolutional_code, 6, 0.2f, 0.35f, 39 } },
                                    /*beacon_energy=*/384,
                                    /*type_bytes=*/0,
                                    /*directions=*/1,
                                    [](const key& secret, direction) {
                                        return secret.derive(version * 256);
                                    },
                                    format_2().label,
                                    /*usual_ends=*/nullptr };
    return format;
}

cycle::cycle(int length) : slots(0)
{
    do {
        slots += least_slots;
        frames = (slots - 1) * slot_symbols / length;
    } while (frames * length < least_fill * slots * slot_symbols);
}

void check_system(const paper_system& system)
{
    check_users(system.users);
    paper::frame_layout(system.length, system.redundancy, system.pilots);
    if (!system.is_test())
        return;
    paper::constellation(system.modulation);
    require(system.redundancy >= 1, "redundancy must be at least 1, to train on the jammer");
    require(system.pilots >= system.users,
            "pilots (" + std::to_string(system.pilots) + ") must be at least users (" +
                std::to_string(system.users) + "), or the users cannot be told apart");
}

std::optional<mark_message> mark_message::read(const frame_body& body)
{
    const std::uint8_t* bytes = body.bytes.data();
    const auto number = [&](int at) { return int(load_le(bytes + at, 2)); };
    try {
        const paper_system system{
            bytes[14] % 16 + 1, number(8), number(10), number(12), modulations.at(bytes[14] / 16)
        };
        check_system(system);
        return mark_message{ std::int64_t(load_le(bytes, 8)), system };
    } catch (const std::logic_error&) {
        return std::nullopt;
    }
}

frame_body mark_message::body() const
{
    frame_body made;
    made.bytes.resize(body_bytes(mark_format(), 0));
    std::uint8_t* bytes = made.bytes.data();
    store_le(bytes, next_frame, 8);
    store_le(bytes + 8, system.length, 2);
    store_le(bytes + 10, system.redundancy, 2);
    store_le(bytes + 12, system.pilots, 2);
    const auto modulation = std::find(modulations.begin(), modulations.end(), system.modulation);
    bytes[14] = system.users - 1 + 16 * (modulation - modulations.begin());
    // The run id is part of the nonce, which so repeats only where the body does.
    std::uint8_t digest[crypto_generichash_BYTES];
    crypto_generichash(digest, sizeof digest, bytes, made.bytes.size(), nullptr, 0);
    made.run_id = load_le(digest, 8);
    return made;
}

mark_writer::mark_writer(const key& secret, int user)
    : d_secrets(mark_format(), secret, user, link_scheme::mash), d_codec(mark_format()),
      d_data(mark_format().data_symbols())
{
}

void mark_writer::write(std::int64_t slot, const frame_body& body, cf32* symbols)
{
    d_secrets.select(slot);
    d_codec.encode(body, d_secrets, d_data.data());
    d_secrets.write_slot(0, 0, d_data.data(), symbols);
    const float scale = 1 / std::sqrt(mark_format().power(0));
    std::for_each(symbols, symbols + slot_symbols, [&](cf32& symbol) { symbol *= scale; });
}

} // namespace gr::mash::core
