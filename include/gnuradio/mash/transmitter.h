// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/key.h>
#include <gnuradio/mash/link_types.h>
#include <gnuradio/sync_block.h>

#include <functional>

namespace gr::mash {

/// Packets of 1 to 65,535 bytes in, samples out. They come from send(), or on the port "packets" as
/// PDUs, byte vectors or strings, until all blocks that feed it have ended. The first sample has a
/// tag "mash_time", with its time in Unix seconds.
class MASH_API transmitter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<transmitter>;

    /// \param modulation "bpsk", "qpsk" or "16qam"
    /// \param users      how many transmitters share this key; `user` counts from 0
    /// \param start_time Unix time of the first sample. Without it the block reads the wall clock
    ///                   when it starts and, if `continuous`, keeps its slots close to that clock.
    /// \param continuous sends idle frames while no packet waits, as a radio needs. Otherwise the
    ///                   block waits for packets, as suits a recording.
    /// \param amplitude  RMS of the output; peaks are limited to full scale, 1.0
    /// \param lead_in    seconds of idle frames before the first packet; without it, 0.075
    ///                   in format 1, and what docs/modes.md says in format 2
    /// \param scheme     "mash", or a baseline: "clear", "silent-slots", "unmitigated"
    /// \param bit_rate   of payload, in packets of 250 bytes. It takes air format 2, and the most
    ///                   robust mode that carries so much, in place of `modulation`.
    /// \param max_backlog for live data: the seconds of air time that may wait, in a radio's queue
    ///                   too. Beyond that, older packets are dropped, and send() never waits.
    static sptr make(const key& key,
                     double samp_rate,
                     const std::string& modulation = "qpsk",
                     int users = 1,
                     int user = 0,
                     std::optional<double> start_time = std::nullopt,
                     bool continuous = true,
                     double amplitude = defaults::amplitude,
                     std::optional<double> lead_in = std::nullopt,
                     const std::string& scheme = "mash",
                     std::optional<double> bit_rate = std::nullopt,
                     std::optional<double> max_backlog = std::nullopt);

    /// Queues a packet, waiting up to `timeout` seconds for room. False if it was not queued.
    virtual bool send(const std::vector<std::uint8_t>& packet, double timeout) = 0;
    /// Uses up the numbers of packets that the caller had to drop, so that receivers tell of them.
    virtual void skip(std::uint32_t count) = 0;
    /// Changes the mode from the next code word on, if the block was made with a bit rate.
    virtual void set_bit_rate(double bit_rate) = 0;
    /// Likewise, if it was made without one.
    virtual void set_modulation(const std::string& modulation) = 0;
    /// From the next code word on.
    virtual void set_amplitude(double amplitude) = 0;
    virtual void set_max_backlog(std::optional<double> max_backlog) = 0;
    /// For a reader that may be a radio, or may never push back. A continuous block then stays 0.25
    /// s ahead of the clock at most. Any other sends idle frames at that pace, and full ones as
    /// fast as they are read. Call it first.
    virtual void keep_pace() = 0;
    /// While more packets are sure to come, a block that is not continuous waits for them to fill
    /// its code word, however long they take.
    virtual void expect_packets(bool are_coming) = 0;
    /// Ends the stream, after the queued packets and the frames that announce the end. A
    /// continuous block that follows the wall clock then sends zeros until a radio's queue has
    /// left.
    virtual void close() = 0;
    /// Replaces the wall clock (Unix seconds), with a radio's or a simulated one. Call it first.
    virtual void set_clock(std::function<double()> clock) = 0;
    virtual transmitter_status status() const = 0;
    /// From now on, every frame with no other packet to carry is filled by one: its slot's number
    /// in 8 bytes, little-endian, over and over. There is no lead-in. It closes after `count` of
    /// them.
    virtual void send_test_pattern(std::optional<std::uint64_t> count = std::nullopt) = 0;
};

} // namespace gr::mash
