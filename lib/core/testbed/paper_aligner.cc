// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/paper_aligner.h"

#include <volk/volk.h>

namespace gr::mash::core {
namespace {

/// After the first miss the search runs too. After this many, only the search.
constexpr int most_misses = 16;
/// In samples: how far a mark may lie from where it was due, with none lost in between.
constexpr double most_slip = 0.5;
/// In turns a slot: 40 Hz at 2 MS/s. A mark's carrier that differs more from the last has moved.
constexpr double steady_carrier = 0.1;
/// The carrier is averaged over so many marks. Once it is, and while marks keep half their SINR,
/// only one in so many is opened: that costs thrice as much as to confirm it.
constexpr int carrier_memory = 8;
/// A signal that leads by more samples than this is the original, and the one followed a copy.
constexpr int least_lead = 8;
/// Of a mark: the samples that are read, with room for its position to move.
constexpr int end_sample = symbol_sampler::end_sample + max_taps;
constexpr int first_sample = -slot_samples / 8;

receiver_settings for_marks(receiver_settings settings)
{
    settings.users = max_users;
    check_limits(settings);
    return settings;
}

/// How many frames there are from one number to a later one. They wrap.
std::uint64_t frames_between(std::int64_t from, std::int64_t to)
{
    return std::uint64_t(to) - from;
}

} // namespace

paper_aligner::paper_aligner(const receiver_settings& settings)
    : wanted(settings, for_marks), d_settings(wanted.get()), d_input(d_settings),
      d_sampler(d_input.history()), d_search(std::in_place, d_settings, d_input.history()),
      d_reader(d_settings, d_input.history(), d_sampler)
{
}

void paper_aligner::set_time(double unix_time, bool)
{
    d_input.time().set_origin(sample_at(unix_time, d_settings.samp_rate) - d_input.history().end());
}

void paper_aligner::stamp(long double seconds)
{
    d_input.time().set_origin(d_input.time().origin() + d_input.stamp(seconds));
}

void paper_aligner::push(const cf32* const* antennas, std::size_t count)
{
    if (wanted.has_news()) {
        wanted.bring_to(d_settings);
        d_search.emplace(d_settings, d_input.history());
    }
    for (std::size_t done = 0; done < count;) {
        const int room = slot_samples - within_slot(d_input.history().end());
        const int part = std::min<std::size_t>(count - done, room);
        d_input.append(antennas, done, part);
        done += part;
        if (part == room) {
            d_sampler.learn_dc(d_input.history().end());
            advance(d_input.history().end());
        }
    }
}

void paper_aligner::finish()
{
    // Zeros stand in for the end of the last mark's margin, and of the last window.
    d_input.finish(mark_search::end_sample);
    const std::int64_t end = d_input.history().end();
    for (; d_next_window + slot_samples <= end; d_next_window += slot_samples)
        search();
    follow(end + end_sample - slot_samples);
}

void paper_aligner::pop()
{
    d_spare = std::move(d_ready.front().symbols);
    d_ready.pop_front();
}

void paper_aligner::advance(std::int64_t end)
{
    follow(end);
    for (; d_next_window + mark_search::end_sample + end_sample <= end;
         d_next_window += slot_samples)
        search();
    follow(end);
}

bool paper_aligner::is_held(std::int64_t position) const
{
    const std::int64_t kept = std::int64_t(d_input.history_slots() - 2) * slot_samples;
    return position >= std::max<std::int64_t>(d_input.history().end() - kept, first_sample);
}

double paper_aligner::samples_to(const mark& from, std::int64_t slot) const
{
    return (slot - from.seen.slot) * (slot_samples + d_drift.value_or(0));
}

/// Where the mark should be that lies so many cycles later, or earlier.
sighting paper_aligner::due(const mark& from, int cycles) const
{
    sighting seen = from.seen;
    seen.slot += cycles * cycle(from.message.system.length).slots;
    seen.position += std::llround(samples_to(from, seen.slot) + from.delays.centre());
    seen.carrier = d_carrier.value_or(seen.carrier);
    return seen;
}

/// One mark's delays, moved on to another, if that lies anywhere near there.
std::optional<chain_delays> paper_aligner::expected_of(const mark& from, const sighting& seen) const
{
    chain_delays expected = from.delays;
    for (double& offset : expected.offsets)
        offset += from.seen.position - seen.position + samples_to(from, seen.slot);
    const bool is_near =
        std::abs(expected.centre()) < symbol_sampler::leeway - 3 * delay_fit::reach;
    return is_near ? std::optional(expected) : std::nullopt;
}

/// The mark that is due(). Whoever was last heard is the likeliest to open, and else the next user.
std::optional<mark> paper_aligner::read(const mark& from, int cycles)
{
    using effort = mark_reader::effort;
    const sighting seen = due(from, cycles);
    if (!is_held(seen.position))
        return std::nullopt;
    const paper_system& system = from.message.system;
    const int user = (from.user + std::abs(cycles) - 1) % system.users;
    const auto frame =
        std::int64_t(std::uint64_t(from.message.next_frame) + cycles * cycle(system.length).frames);
    std::optional<mark> guess = mark{ seen, user, { frame, system }, 0 };
    const bool is_steady =
        d_opened >= carrier_memory && (seen.slot / cycle(system.length).slots) % carrier_memory;
    const auto confirm = [&] {
        guess = d_reader.confirmed(*guess, step(), expected_of(from, seen).value());
    };
    if (is_steady)
        confirm();
    if (is_steady && guess && guess->delays.sinr > from.delays.sinr / 2)
        return guess;
    if (auto opened =
            d_reader.open(seen, user, std::abs(cycles) > 1 ? effort::brief : effort::usual))
        return d_reader.timed(*opened, step(), expected_of(from, opened->seen));
    if (!is_steady)
        confirm();
    if (guess)
        guess->user = (user + 1) % system.users;
    return guess;
}

/// Takes each mark that is due before this index.
void paper_aligner::follow(std::int64_t end)
{
    while (d_last && d_misses < most_misses &&
           due(*d_last, d_misses + 1).position + end_sample <= end) {
        if (std::optional<mark> next = read(*d_last, d_misses + 1))
            take(std::move(*next));
        else
            ++d_misses;
        report();
    }
}

/// Locks on to a signal if none is followed, and then for two more sweeps looks for an earlier one.
void paper_aligner::search()
{
    const bool is_lost = !d_last || d_misses > 0;
    if (!is_lost && d_next_window >= d_checks_until)
        return;
    const auto is_new = [&](const sighting& seen) {
        return !d_last || seen.position > d_last->seen.position + slot_samples / 2;
    };
    const auto leads = [&](const sighting& seen) {
        return d_last->seen.position + samples_to(*d_last, seen.slot) - seen.position > least_lead;
    };
    const auto last = d_last ? std::optional(d_last->seen) : std::nullopt;
    for (const auto& [seen, user] :
         d_search->search(d_next_window, d_input.time().origin(), last)) {
        if (!is_held(seen.position) || !(is_lost ? is_new(seen) : leads(seen)))
            continue;
        const std::optional<mark> opened = d_reader.open(seen, user, mark_reader::effort::sighting);
        if (!opened)
            continue;
        d_carrier.reset();
        mark first = d_reader.timed(
            *opened, step(), d_last ? expected_of(*d_last, opened->seen) : std::nullopt);
        for (std::optional<mark> earlier; is_new(due(first, -1)) && (earlier = read(first, -1));)
            first = std::move(*earlier);
        d_checks_until = d_next_window + 2 * d_search->sweep_windows() * slot_samples;
        take(std::move(first));
        return report();
    }
}

void paper_aligner::take(mark next)
{
    if (next.sinr > 0) {
        const bool has_moved =
            std::abs(next.seen.carrier - d_rough_carrier) * slot_samples > 2 * pi * steady_carrier;
        d_opened = has_moved ? 1 : std::min(d_opened + 1, carrier_memory);
        d_rough_carrier += (next.seen.carrier - d_rough_carrier) / d_opened;
    }
    std::optional<double> drift;
    const bool follows =
        d_last && next.seen.slot > d_last->seen.slot && is_held(d_last->seen.position);
    if (auto expected = follows ? expected_of(*d_last, next.seen) : std::nullopt) {
        expected->shares = next.delays.shares;
        const double slip = next.delays.centre() - expected->centre();
        const std::int64_t slots = next.seen.slot - d_last->seen.slot;
        const double unknown = d_drift ? 0 : 1e-6 * d_settings.max_clock_ppm * slots * slot_samples;
        if (std::abs(slip) <= most_slip + unknown)
            drift = d_drift.value_or(0) + slip / slots * (d_drift ? 0.5 : 1);
    }
    if (drift) {
        follow_carrier(*d_last, next);
        give_frames(*d_last, next);
        d_phase = std::remainder(
            d_phase + *d_carrier * (next.seen.position - d_last->seen.position), 2 * pi);
    } else {
        d_carrier.reset();
        d_opened = std::min(d_opened, 1);
    }
    d_drift = drift;
    d_last = std::move(next);
    d_misses = 0;
    std::lock_guard lock(d_mutex);
    ++d_status.marks;
}

/// One mark tells the carrier only as well as the oscillators hold it for a slot. The turn of the
/// channel from mark to mark tells it far better, but for whole turns.
void paper_aligner::follow_carrier(const mark& from, const mark& to)
{
    const double rough = d_rough_carrier;
    cf64 turn = 0;
    for (std::size_t n = 0; n < std::min(from.delays.weights.size(), to.delays.channel.size()); ++n)
        turn += std::conj(from.delays.weights[n]) * to.delays.channel[n];
    // Each channel has the phase of its mark's middle, less its own carrier's turn up to there.
    const auto middle = [](const mark& it) {
        return slot_samples / 2 + pulse_delay + it.delays.centre();
    };
    const double phase =
        std::arg(turn) + to.seen.carrier * middle(to) - from.seen.carrier * middle(from);
    const double apart = to.seen.position - from.seen.position + middle(to) - middle(from);
    d_carrier =
        rough + (std::isfinite(phase) ? std::remainder(phase - rough * apart, 2 * pi) / apart : 0);
}

void paper_aligner::give_frames(const mark& from, const mark& to)
{
    const paper_system& system = from.message.system;
    const cycle own(system.length);
    const std::int64_t cycles = (to.seen.slot - from.seen.slot) / own.slots;
    const std::int64_t first = from.message.next_frame;
    const std::uint64_t count = frames_between(first, to.message.next_frame);
    // Only a signal's last cycle has fewer frames than fit.
    const bool is_whole = cycles == 1 ? count <= std::uint64_t(own.frames)
                                      : count == std::uint64_t(cycles * own.frames);
    const bool is_new = !d_given || from.seen.slot >= d_given->first || first >= d_given->second;
    if (!(system == to.message.system && is_whole && is_new))
        return;
    for (std::uint64_t done = 0; done < count; done += own.frames) {
        const int frames = std::min<std::uint64_t>(own.frames, count - done);
        d_ready.push_back({ { std::int64_t(first + done), system }, frames, std::move(d_spare) });
        align(from, to, (done / own.frames * own.slots + 1) * slot_symbols, d_ready.back());
    }

    std::lock_guard lock(d_mutex);
    d_status.frames += count;
    // A run's numbers go no faster than its slots, and those of the next run jump.
    if (d_given && frames_between(d_given->second, first) <=
                       std::uint64_t(std::max<std::int64_t>(from.seen.slot - d_given->first, 0) /
                                     own.slots * own.frames))
        d_status.frames_lost += frames_between(d_given->second, first);
    d_given = { to.seen.slot, to.message.next_frame };
}

/// Fills in the symbols, which begin so many after the start of the mark `from`. Each chain's
/// timing is a straight line from one mark to the other.
void paper_aligner::align(const mark& from,
                          const mark& to,
                          std::int64_t first_symbol,
                          aligned_frames& out)
{
    const int total = out.count * out.first.system.length;
    const double apart = to.seen.position - from.seen.position,
                 slots = to.seen.slot - from.seen.slot;
    out.symbols.resize(d_settings.antennas * total);
    for (int done = 0; done < total; done += slot_symbols) {
        const double share = (first_symbol + done) / slot_symbols / slots;
        const std::int64_t later = std::llround(share * apart);
        d_sampler.load(from.seen.position + later, *d_carrier, d_phase + *d_carrier * later);
        const int count = std::min(slot_symbols, total - done);
        for (int antenna = 0; antenna < d_settings.antennas; ++antenna) {
            const double start = from.delays.offsets[antenna];
            const double span = apart + to.delays.offsets[antenna] - start;
            d_sampler.sample(antenna,
                             start + share * span - later,
                             span / slots / slot_symbols,
                             symbol_sampler::reading::value,
                             count,
                             d_row[0]);
            volk_32f_x2_interleave_32fc(
                &out.symbols[antenna * total + done], d_row[0].re, d_row[0].im, count);
        }
    }
}

void paper_aligner::report()
{
    const std::vector<int> clipping = d_input.describe().clipping;
    const std::vector<double>& offsets = d_last->delays.offsets;
    std::lock_guard lock(d_mutex);
    d_status.locked = d_misses == 0;
    d_status.carrier_offset_hz =
        d_carrier.value_or(d_last->seen.carrier) * d_settings.samp_rate / (2 * pi);
    d_status.clock_offset_ppm = -1e6 * d_drift.value_or(0) / slot_samples;
    d_status.delays = offsets;
    for (double& delay : d_status.delays)
        delay -= *std::min_element(offsets.begin(), offsets.end());
    std::vector<int> all;
    std::set_union(clipping.begin(),
                   clipping.end(),
                   d_status.clipping.begin(),
                   d_status.clipping.end(),
                   std::back_inserter(all));
    d_status.clipping = all;
}

aligner_status paper_aligner::status() const
{
    std::lock_guard lock(d_mutex);
    aligner_status status = d_status;
    status.samples = d_input.describe().samples;
    return status;
}

} // namespace gr::mash::core
