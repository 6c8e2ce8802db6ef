// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/packets.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core {
namespace {

/// In a fragment's header.
constexpr int ends_packet = 0x8000;

} // namespace

body_header body_header::read(const frame_body& body)
{
    const std::uint8_t* bytes = body.bytes.data();
    return { load_le(bytes, 6), load_le(bytes + 6, 6), int(load_le(bytes + 12, 2)) };
}

void body_header::write(frame_body& body) const
{
    store_le(&body.bytes[0], started, 6);
    store_le(&body.bytes[6], sequence, 6);
    store_le(&body.bytes[12], offset, 2);
}

std::vector<std::uint8_t> test_pattern(std::int64_t slot, int body_size)
{
    std::vector<std::uint8_t> packet(body_size - body_header::size - fragment_header);
    for (std::size_t at = 0; at < packet.size(); ++at)
        packet[at] = std::uint64_t(slot) >> at % 8 * 8;
    return packet;
}

void packetizer::push(std::vector<std::uint8_t> packet)
{
    if (packet.empty() || packet.size() > max_packet_bytes)
        throw std::invalid_argument("a packet has 1 to 65535 bytes, not " +
                                    std::to_string(packet.size()));
    d_queued += fragment_header + packet.size();
    d_later.push_back({ std::exchange(d_skipped, 0), std::move(packet) });
}

std::uint64_t packetizer::trim(std::size_t most)
{
    d_room_spared = most / 3;
    std::uint64_t dropped = 0;
    for (; queued() > most && d_later.size() > 1; ++dropped) {
        d_queued -= fragment_header + d_later[0].bytes.size();
        d_later[1].skipped_before += d_later[0].skipped_before + 1;
        d_later.pop_front();
    }
    return dropped;
}

packetizer::waiting* packetizer::next()
{
    if (d_spared.empty()) {
        for (std::size_t room = 0; room <= d_room_spared && !d_later.empty(); d_later.pop_front()) {
            room += fragment_header + d_later.front().bytes.size();
            d_spared.push_back(std::move(d_later.front()));
        }
    }
    return d_spared.empty() ? nullptr : &d_spared.front();
}

void packetizer::restart(std::uint64_t started)
{
    d_started = started;
    d_sequence = 0;
    d_offset = 0;
}

void packetizer::fill(frame_body& body, content what)
{
    std::fill(body.bytes.begin(), body.bytes.end(), 0);
    // Numbers can jump only in the header, so a body ends where packets were dropped.
    std::deque<waiting>& first = d_spared.empty() ? d_later : d_spared;
    d_sequence += std::exchange(first.empty() ? d_skipped : first.front().skipped_before, 0);
    body_header{ d_started, d_sequence, what == content::closing ? body_header::closing : d_offset }
        .write(body);
    const int end = what == content::packets ? body.bytes.size() : 0;
    for (int at = body_header::size; at + fragment_header < end && next();) {
        const auto& [skipped_before, packet] = d_spared.front();
        if (skipped_before)
            break;
        const int left = packet.size() - d_offset;
        const int length = std::min(left, end - at - fragment_header);
        store_le(&body.bytes[at], length | (length == left ? ends_packet : 0), fragment_header);
        std::copy_n(&packet[d_offset], length, &body.bytes[at + fragment_header]);
        at += fragment_header + length;
        d_offset += length;
        if (length == left) {
            d_queued -= fragment_header + packet.size();
            d_bytes_sent += packet.size();
            d_spared.pop_front();
            d_offset = 0;
            ++d_sequence;
            ++d_packets_sent;
        }
    }
}

bool replay_guard::is_new(std::int64_t slot, const frame_body& body) const
{
    if (is_present_run(body))
        return slot > d_slot;
    return slot > d_highest_slot || body_header::read(body).started > d_latest_start;
}

bool replay_guard::take(std::int64_t slot, const frame_body& body)
{
    const bool other_run = !is_present_run(body);
    d_highest_slot = std::max(d_highest_slot, slot);
    d_latest_start = std::max(d_latest_start, body_header::read(body).started);
    d_run_id = body.run_id;
    d_slot = slot;
    return other_run;
}

void reassembler::begin_run(bool last_was_cut)
{
    d_unknown_loss |= last_was_cut;
    d_sequence = 0;
    d_partial.clear();
}

void reassembler::expect(std::uint64_t sequence)
{
    if (sequence > d_sequence) {
        d_lost += sequence - d_sequence;
        d_sequence = sequence;
        d_partial.clear();
    }
}

void reassembler::take(const frame_body& body, std::vector<packet>& complete)
{
    const body_header header = body_header::read(body);
    std::uint64_t sequence = header.sequence;
    std::size_t offset = header.offset;
    expect(sequence);
    const int end = body.type == frame_body::packets ? body.bytes.size() : 0;
    for (int at = body_header::size; at + fragment_header < end; ++sequence, offset = 0) {
        const int word = load_le(&body.bytes[at], fragment_header);
        const int length = word & ~ends_packet;
        at += fragment_header;
        if (length == 0 || length > end - at)
            return;
        const bool fits = offset == d_partial.size() && offset + length <= max_packet_bytes;
        if (sequence == d_sequence && !fits) {
            expect(sequence + 1);
        } else if (sequence == d_sequence) {
            d_partial.insert(d_partial.end(), &body.bytes[at], &body.bytes[at] + length);
            if (word & ends_packet) {
                packet& whole = complete.emplace_back();
                whole.sequence = d_sequence++;
                whole.lost_before = d_lost - d_lost_reported;
                whole.unknown_loss = std::exchange(d_unknown_loss, false);
                whole.bytes = d_partial;
                d_lost_reported = d_lost;
                d_partial.clear();
            }
        }
        if (!(word & ends_packet))
            return;
        at += length;
    }
}

} // namespace gr::mash::core
