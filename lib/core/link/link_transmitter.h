// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/packets.h"
#include "core/link/queue_gauge.h"
#include "core/link/word_transmitter.h"

namespace gr::mash::core {

struct transmitter_settings {
    double samp_rate = 2e6;
    std::string mode = "qpsk";
    int users = 1;
    int user = 0;
    double amplitude = defaults::amplitude;
    std::optional<double> lead_in = std::nullopt; ///< seconds; without it, the format's own
    link_scheme scheme = link_scheme::mash;
    /// Takes format 2, and its mode for this rate, in place of `format` and `mode`.
    std::optional<double> bit_rate = std::nullopt;
    direction way = direction::forward;
    const air_format* format = &format_1();
};

/// Turns packets into samples, a slot at a time. For one thread.
class link_transmitter
{
public:
    link_transmitter(const key& secret, const transmitter_settings& settings);
    link_transmitter(const link_transmitter&) = delete;

    /// Begins a run whose first sample leaves at this time. Only a test vector passes a `run_id`:
    /// a repeated one repeats encryption nonces.
    void start(double unix_time, std::optional<std::uint64_t> run_id = std::nullopt);
    void push(std::vector<std::uint8_t> packet) { d_packets.push(std::move(packet)); }
    /// Uses up the numbers of packets that were dropped.
    void skip(std::uint64_t count) { d_packets.skip(count); }
    /// As in transmitter.h.
    void send_test_pattern(std::uint64_t count) { d_pattern_left = count; }
    /// From the next code word on. Only for a transmitter that began with a bit rate.
    void set_bit_rate(double bit_rate);
    /// Likewise, but only for one that began without.
    void set_modulation(const std::string& name);
    void set_amplitude(double amplitude) { d_words.set_amplitude(amplitude); }
    /// Drops older packets until the rest take no longer than this to send. Returns how many.
    std::uint64_t trim(double seconds);
    /// Ends the run once the waiting packets are sent.
    void close() { d_closing = true; }
    bool is_closing() const { return d_closing; }

    /// Tells the time at which the next slot is made, so that slot numbers stay close to the wall
    /// clock although the sample clock drifts or stalls.
    void follow_clock(double unix_time);
    /// The radio's stream was stopped, and goes on at this time.
    void resume(double unix_time);
    const queue_gauge& radio_queue() const { return d_gauge; }

    /// True if the next slot is worth sending without waiting for more packets.
    bool has_full_slot() const;
    /// True if no packet that is still to come could make the next code word fuller.
    bool has_full_word() const;
    /// True if a receiver cannot yet have all packets, without another slot.
    bool has_remainder() const { return d_packets.queued() > 0 || d_tail_pending; }
    bool finished() const { return d_finished; }
    /// Writes the next samples, slot_samples at most, and returns their number.
    int next(cf32* out);

    transmitter_status status() const;

private:
    void begin_run(double unix_time, std::uint64_t started, std::optional<std::uint64_t> run_id);
    void begin_word(packetizer::content what);
    /// Begins a word, or a silence. Returns the samples of its first slot that count.
    int choose_next();
    run_ends usual_ends() const
    {
        return d_format.usual_ends(d_format, d_mode, d_settings.samp_rate);
    }
    std::int64_t lead_in(std::optional<double> seconds) const;

    transmitter_settings d_settings;
    const air_format& d_format;
    frame_secrets d_secrets;
    word_transmitter d_words;
    packetizer d_packets;
    frame_body d_body;
    int d_mode; ///< of the next word
    queue_gauge d_gauge;

    std::int64_t d_slot = 0;
    std::int64_t d_lead_in_left = 0; ///< slots
    /// A skip of slot numbers makes a receiver search anew. The first gets a new lead-in, unless a
    /// packet has gone. More could keep a slow host from ever sending one.
    bool d_has_spare_lead_in = false;
    std::int64_t d_silence = 0; ///< samples to send before the next slot
    int d_closing_words = 0;    ///< that were sent
    bool d_set_back = false, d_closing = false, d_tail_pending = false, d_finished = false;
    double d_last_clock = 0;
    std::uint64_t d_frames = 0, d_last_pause = 0, d_clock_steps = 0, d_pattern_left = 0;
};

} // namespace gr::mash::core
