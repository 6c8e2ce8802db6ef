// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/paper_framer.h"

#include "core/dsp/kernels.h"

#include <utility>

namespace gr::mash::core {
namespace {

/// Symbols of the previous slot whose pulses reach into this one.
constexpr int overlap = pulse_taps / 2;
/// How early and how late a mark may reach the air, besides a cycle.
constexpr double max_lead_s = 0.25, max_lag_s = 0.1;

const paper_system& checked(const paper_system& system)
{
    check_system(system);
    return system;
}

} // namespace

paper_framer::port::port(const key& secret, int user)
    : marks(secret, user),
      filler(
          mark_format().root_key(secret, direction::forward), purpose::filler, user, slot_symbols),
      symbols(overlap + slot_symbols)
{
}

paper_framer::paper_framer(const key& secret,
                           double samp_rate,
                           const paper_system& system,
                           int first_user,
                           int ports,
                           double amplitude)
    : d_system(checked(system)), d_cycle(system.length), d_samp_rate(samp_rate),
      d_taps(transmit_taps(amplitude)), d_taps_amplitude(amplitude), d_amplitude(amplitude),
      d_gauge(samp_rate)
{
    check_sample_rate(samp_rate);
    check_user(first_user, system.users);
    for (int user = first_user; user < first_user + ports; ++user)
        d_ports.emplace_back(secret, user);
}

void paper_framer::announce_test_signal(int pilots, const std::string& modulation)
{
    d_system =
        checked({ d_system.users, d_system.length, d_system.redundancy, pilots, modulation });
}

void paper_framer::set_amplitude(double amplitude)
{
    check_amplitude(amplitude);
    d_amplitude = amplitude;
}

void paper_framer::start(double unix_time, std::int64_t frame)
{
    const std::int64_t sample = sample_at(unix_time, d_samp_rate);
    d_slot = slot_of(sample);
    d_skipped = within_slot(sample);
    d_first_frame = frame;
    d_taken = d_room = 0;
    d_last_slot = INT64_MAX;
    d_closing = false;
    d_gauge.set_empty(unix_time);
}

void paper_framer::follow_clock(double unix_time)
{
    d_gauge.observe(unix_time);
    if (!is_mark() || d_closing)
        return;
    const std::int64_t due = slot_of(sample_at(d_gauge.next_on_air(), d_samp_rate));
    if (due - d_slot > slots_in(max_lag_s, d_samp_rate) ||
        d_slot - due > slots_in(max_lead_s, d_samp_rate) + d_cycle.slots)
        d_slot = d_cycle.mark_from(due);
}

paper_framer::progress paper_framer::next(const cf32* const* in, int waiting, cf32* const* out)
{
    const bool is_mark = this->is_mark();
    d_closing |= waiting < wanted();
    const int count = is_mark ? 0 : std::min(waiting, wanted());
    const mark_message message{ std::int64_t(d_first_frame + d_taken / d_system.length), d_system };
    // The users are silent in `redundancy` columns of a frame.
    const float gain = std::sqrt(float(d_system.length) / (d_system.length - d_system.redundancy));
    if (is_mark || !d_taken)
        d_level = d_amplitude / d_taps_amplitude;
    const int skipped = std::exchange(d_skipped, 0);
    for (std::size_t n = 0; n < d_ports.size(); ++n) {
        port& own = d_ports[n];
        std::copy(own.symbols.end() - overlap, own.symbols.end(), own.symbols.begin());
        cf32* symbols = &own.symbols[overlap];
        if (is_mark)
            own.marks.write(d_slot, message.body(), symbols);
        else if (count < slot_symbols)
            own.filler.write(d_slot, symbols);
        std::transform(in[n], in[n] + count, symbols, [&](cf32 x) {
            return std::isfinite(std::norm(x)) ? gain * x : 0;
        });
        if (d_level != 1)
            kernels().rescale(parts(symbols), slot_symbols, d_level, 0);
        kernels().shape(parts(symbols), slot_symbols, d_taps.data(), parts(out[n]));
        if (skipped)
            std::copy(out[n] + skipped, out[n] + slot_samples, out[n]);
    }
    d_taken += count;
    d_room = d_closing ? 0 : is_mark ? d_cycle.frames * d_system.length : d_room - count;
    if (is_mark && d_closing) // a slot of filler follows, for the last pulses' tails
        d_last_slot = d_slot + 1;
    ++d_slot;
    d_gauge.add(slot_samples - skipped);
    return { count, slot_samples - skipped };
}

} // namespace gr::mash::core
