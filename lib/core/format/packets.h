// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_codec.h"

#include <deque>

/// Packets into bodies, and back. A body is a header and then fragments.
namespace gr::mash::core {

constexpr int max_packet_bytes = 65535;
/// A fragment starts with 16 bits: its length, and a flag if it ends its packet.
constexpr int fragment_header = 2;

struct body_header {
    static constexpr int size = 14;
    /// An offset that no packet has. It marks the code words that end a run.
    static constexpr int closing = 0xFFFF;

    std::uint64_t started;  ///< when the run began, in Unix milliseconds; 48 bits
    std::uint64_t sequence; ///< of the first fragment's packet, or of the next packet; 48 bits
    int offset;             ///< of the first fragment in its packet

    bool closes() const { return offset == closing; }
    static body_header read(const frame_body& body);
    void write(frame_body& body) const;
};

/// The test pattern's packet for a slot, which just fills a body of this size.
std::vector<std::uint8_t> test_pattern(std::int64_t slot, int body_size);

class packetizer
{
public:
    /// Takes 1 to max_packet_bytes bytes.
    void push(std::vector<std::uint8_t> packet);
    /// Uses up the numbers of packets that were dropped, so that a receiver can tell of them.
    void skip(std::uint64_t count) { d_skipped += count; }
    /// Drops packets until no more than `most` bytes of room are queued, and returns how many. It
    /// spares the newest, and a third of that room at the front, since a body ends at each gap.
    std::uint64_t trim(std::size_t most);
    /// Begins a run: numbers packets from 0, and sends a packet that is under way again in full.
    void restart(std::uint64_t started);

    enum class content { packets, idle, closing };
    /// Fills body.bytes, which keep their number.
    void fill(frame_body& body, content what);

    /// The room that the waiting packets will take in bodies.
    std::size_t queued() const { return d_queued - d_offset; }
    std::uint64_t started() const { return d_started; }
    std::uint64_t packets_sent() const { return d_packets_sent; }
    std::uint64_t bytes_sent() const { return d_bytes_sent; }

private:
    struct waiting {
        std::uint64_t skipped_before;
        std::vector<std::uint8_t> bytes;
    };
    /// The first packet, or null.
    waiting* next();

    std::deque<waiting> d_spared, d_later;
    std::size_t d_room_spared = 0; ///< that packets may take, once d_spared has run out
    std::uint64_t d_skipped = 0;   ///< after the last packet
    std::size_t d_queued = 0;
    int d_offset = 0;
    std::uint64_t d_started = 0, d_sequence = 0, d_packets_sent = 0, d_bytes_sent = 0;
};

/// Tells new code words from replayed ones, so that nothing is delivered twice or out of order.
class replay_guard
{
public:
    /// A word is new if it continues the present run, if its run started after all others, or
    /// if its slot is later than any taken so far.
    bool is_new(std::int64_t slot, const frame_body& body) const;
    bool is_present_run(const frame_body& body) const { return body.run_id == d_run_id; }
    std::int64_t last_slot() const { return d_slot; }
    /// Records a new word. True if it belongs to another run than the last one.
    bool take(std::int64_t slot, const frame_body& body);

private:
    std::optional<std::uint64_t> d_run_id;
    std::uint64_t d_latest_start = 0;
    std::int64_t d_slot = 0, d_highest_slot = INT64_MIN;
};

/// Rebuilds the packets from authenticated bodies, given in order, and accounts for the rest.
class reassembler
{
public:
    /// Appends the packets that this body completes, with their number, losses and bytes set.
    void take(const frame_body& body, std::vector<packet>& complete);
    /// The bodies that follow are of another run. The next packet tells of what the last one lost.
    void begin_run(bool last_was_cut);
    /// Packets known to be lost so far.
    std::uint64_t lost() const { return d_lost; }
    std::uint64_t next_sequence() const { return d_sequence; }

private:
    void expect(std::uint64_t sequence);

    std::uint64_t d_sequence = 0; ///< the packet being built, or the next one
    std::uint64_t d_lost = 0, d_lost_reported = 0;
    bool d_unknown_loss = false; ///< since the last packet
    std::vector<std::uint8_t> d_partial;
};

} // namespace gr::mash::core
