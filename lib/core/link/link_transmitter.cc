// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/link_transmitter.h"

#include "core/format/rates.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core {
namespace {

/// How early and how late a slot may reach the air.
constexpr double max_lead_s = 0.25, max_lag_s = 0.1;
constexpr double clock_step_s = 0.5;
/// One silent slot in this many cancels 2000 ppm.
constexpr int frames_between_pauses = 500;
/// In code words. With fewer, packets that just fill the link would be dropped.
constexpr double least_backlog = 2;

transmitter_settings checked(transmitter_settings settings)
{
    check_sample_rate(settings.samp_rate);
    check_user(settings.user, settings.users);
    require(settings.lead_in.value_or(0) >= 0 && settings.lead_in.value_or(0) <= 3600,
            "the lead-in must be between 0 and 3600 seconds");
    require(!settings.bit_rate || settings.scheme == link_scheme::mash,
            "the baseline schemes have air format 1 only, and so take no bit rate");
    if (settings.bit_rate)
        settings.format = &format_2();
    return settings;
}

} // namespace

link_transmitter::link_transmitter(const key& secret, const transmitter_settings& settings)
    : d_settings(checked(settings)), d_format(*d_settings.format),
      d_secrets(d_format, secret, settings.user, settings.scheme, settings.way),
      d_words(d_format, settings.amplitude),
      d_mode(settings.bit_rate ? mode_for(*settings.bit_rate, settings.samp_rate)
                               : d_format.mode_named(settings.mode)),
      d_gauge(settings.samp_rate)
{
}

void link_transmitter::set_bit_rate(double bit_rate)
{
    require(d_settings.bit_rate.has_value(),
            "only a transmitter that began with a bit rate can change it");
    const std::int64_t before = lead_in(d_settings.lead_in);
    d_mode = mode_for(bit_rate, d_settings.samp_rate);
    if (d_lead_in_left > 0)
        d_lead_in_left += lead_in(d_settings.lead_in) - before;
}

void link_transmitter::set_modulation(const std::string& name)
{
    require(!d_settings.bit_rate, "a transmitter with a bit rate takes its modulation from that");
    d_mode = d_format.mode_named(name);
}

std::uint64_t link_transmitter::trim(double seconds)
{
    const double word_samples = d_format.modes[d_mode].slots * slot_samples;
    const double words = std::max(seconds * d_settings.samp_rate / word_samples, least_backlog);
    return d_packets.trim(words * (body_bytes(d_format, d_mode) - body_header::size));
}

/// In slots. Without `seconds`, the usual one of the present mode.
std::int64_t link_transmitter::lead_in(std::optional<double> seconds) const
{
    return seconds ? std::int64_t(*seconds * d_settings.samp_rate / slot_samples)
                   : usual_ends().lead_in * d_format.modes[d_mode].slots;
}

void link_transmitter::start(double unix_time, std::optional<std::uint64_t> run_id)
{
    sample_at(unix_time, d_settings.samp_rate); // refuses a time out of range
    begin_run(unix_time, std::max(0.0, std::floor(unix_time * 1000)), run_id);
    d_gauge.set_empty(unix_time);
    d_last_clock = unix_time;
}

void link_transmitter::begin_run(double unix_time,
                                 std::uint64_t started,
                                 std::optional<std::uint64_t> run_id)
{
    const std::int64_t sample = sample_at(unix_time, d_settings.samp_rate);
    d_slot = slot_of(sample + slot_samples - 1);
    d_silence = d_slot * slot_samples - sample;
    d_lead_in_left = lead_in(d_settings.lead_in);
    d_has_spare_lead_in = true;
    d_packets.restart(started);
    d_body.run_id = run_id ? *run_id : random_id();
}

void link_transmitter::follow_clock(double unix_time)
{
    const double rate = d_settings.samp_rate;
    if (unix_time < d_last_clock - clock_step_s) {
        d_gauge.shift(unix_time - d_last_clock);
        d_set_back = true;
    }
    d_gauge.observe(unix_time);
    d_last_clock = unix_time;
    if (d_words.is_within_word()) // its slots must follow each other
        return;

    const std::int64_t due = slot_of(sample_at(d_gauge.next_on_air(), rate) + d_silence);
    const std::int64_t early = d_slot - due;
    if (std::exchange(d_set_back, false)) {
        // Slots will repeat: that takes a new run, with new nonces.
        begin_run(d_gauge.next_on_air(), d_packets.started() + 1, std::nullopt);
    } else if (-early > slots_in(max_lag_s, rate)) {
        d_slot = due + 1;
        const std::int64_t short_one = std::min(lead_in(d_settings.lead_in), lead_in(std::nullopt));
        if (std::exchange(d_has_spare_lead_in, false)) // one to give up a lock, and one to find it
            d_lead_in_left = std::max(d_lead_in_left, 2 * short_one);
    } else if (early > slots_in(clock_step_s, rate) + 2) {
        d_silence += early * slot_samples;
    } else if (early > slots_in(max_lead_s, rate) + 2 &&
               d_frames - d_last_pause >= frames_between_pauses) {
        d_silence += slot_samples;
        d_last_pause = d_frames;
    } else {
        return;
    }
    ++d_clock_steps;
}

void link_transmitter::resume(double unix_time)
{
    // The driver has dropped its queue, as the deep ones do. A short one changes too little.
    if (d_gauge.queued(unix_time) > max_lead_s)
        d_gauge.set_empty(unix_time);
}

bool link_transmitter::has_full_slot() const
{
    return has_full_word() || d_silence > 0 || d_lead_in_left > 0 || d_words.is_within_word();
}

bool link_transmitter::has_full_word() const
{
    return d_closing || d_pattern_left > 0 ||
           d_packets.queued() >= std::size_t(body_bytes(d_format, d_mode));
}

void link_transmitter::begin_word(packetizer::content what)
{
    d_body.mode = d_mode;
    d_body.bytes.resize(body_bytes(d_format, d_mode));
    d_packets.fill(d_body, what);
    d_words.begin(d_secrets, d_slot, d_body);
    d_tail_pending = what == packetizer::content::packets;
    if (what != packetizer::content::idle)
        d_has_spare_lead_in = false;
}

int link_transmitter::choose_next()
{
    using content = packetizer::content;
    if (d_silence > 0) {
        const int count = std::min<std::int64_t>(d_silence, slot_samples);
        d_silence -= count;
        return count;
    }
    if (d_pattern_left > 0 && !d_closing && d_packets.queued() == 0) {
        d_lead_in_left = 0;
        d_closing = --d_pattern_left == 0;
        d_packets.push(test_pattern(d_slot, body_bytes(d_format, d_mode)));
        begin_word(content::packets);
    } else if (d_lead_in_left > 0) {
        d_lead_in_left -= d_format.modes[d_mode].slots;
        begin_word(content::idle);
    } else if (d_packets.queued() > 0) {
        begin_word(content::packets);
    } else if (!d_closing) {
        begin_word(content::idle);
    } else if (d_closing_words++ < usual_ends().closing) {
        begin_word(content::closing);
    } else {
        d_finished = true;
        return 2 * pulse_delay; // the tails of the last pulses
    }
    return slot_samples;
}

int link_transmitter::next(cf32* out)
{
    if (finished())
        return 0;
    const int count = d_words.is_within_word() ? slot_samples : choose_next();
    if (d_words.is_within_word()) {
        ++d_slot;
        ++d_frames;
    }
    d_words.next(out);
    d_gauge.add(count);
    return count;
}

transmitter_status link_transmitter::status() const
{
    transmitter_status status;
    status.packets = d_packets.packets_sent();
    status.bytes = d_packets.bytes_sent();
    status.bytes_queued = d_packets.queued();
    status.frames = d_frames;
    status.clock_steps = d_clock_steps;
    status.radio_queue_s = d_gauge.queued(d_last_clock);
    status.mode = describe(d_format, d_mode, d_settings.samp_rate);
    return status;
}

} // namespace gr::mash::core
