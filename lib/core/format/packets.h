// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_codec.h"

#include <deque>

/// Packets into frame bodies, and back. A body is a header and then fragments.
namespace gr::mash::core {

constexpr int max_packet_bytes = 65535;

struct body_header {
    static constexpr int size = 14;
    /// An offset that no packet has. It marks the frames that end a run.
    static constexpr int closing = 0xFFFF;

    std::uint64_t started;  ///< when the run began, in Unix milliseconds; 48 bits
    std::uint64_t sequence; ///< of the first fragment's packet, or of the next packet; 48 bits
    int offset;             ///< of the first fragment in its packet

    static body_header read(const frame_body& body);
    void write(frame_body& body) const;
};

class packetizer
{
public:
    /// Takes 1 to max_packet_bytes bytes.
    void push(std::vector<std::uint8_t> packet);
    /// Begins a run: numbers packets from 0, and sends a packet that is under way again in full.
    void restart(std::uint64_t started);

    enum class content { packets, idle, closing };
    /// Fills body.bytes, which keep their number.
    void fill(frame_body& body, content what);

    /// The room that the waiting packets will take in frames.
    std::size_t queued() const { return d_queued - d_offset; }
    std::uint64_t started() const { return d_started; }
    std::uint64_t packets_sent() const { return d_packets_sent; }
    std::uint64_t bytes_sent() const { return d_bytes_sent; }

private:
    std::deque<std::vector<std::uint8_t>> d_packets;
    std::size_t d_queued = 0;
    int d_offset = 0;
    std::uint64_t d_started = 0, d_sequence = 0, d_packets_sent = 0, d_bytes_sent = 0;
};

/// Tells new frames from replayed ones, so that nothing is delivered twice or out of order.
class replay_guard
{
public:
    /// A frame is new if it continues the present run, if its run started after all others, or
    /// if its slot is later than any taken so far.
    bool is_new(std::int64_t slot, const frame_body& body) const;
    /// Records a new frame. True if it belongs to another run than the last one.
    bool take(std::int64_t slot, const frame_body& body);

private:
    bool d_any = false;
    std::uint64_t d_run_id = 0, d_latest_start = 0;
    std::int64_t d_slot = 0, d_highest_slot = 0;
};

/// Rebuilds the packets of one run from its authenticated frames, given in order.
class reassembler
{
public:
    /// Appends the packets that this frame completes, with sequence, lost_before and bytes set.
    void take(const frame_body& body, std::vector<packet>& complete);
    /// Packets known to be lost so far.
    std::uint64_t lost() const { return d_lost; }

private:
    void expect(std::uint64_t sequence);

    std::uint64_t d_sequence = 0; ///< the packet being built, or the next one
    std::uint64_t d_lost = 0, d_lost_reported = 0;
    std::vector<std::uint8_t> d_partial;
};

} // namespace gr::mash::core
