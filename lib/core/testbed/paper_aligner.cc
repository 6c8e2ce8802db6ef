// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/paper_aligner.h"

#include <volk/volk.h>

namespace gr::mash::core {
namespace {

/// After the first miss the search runs too. After this many, only the search.
constexpr int most_misses = 16;
/// In samples: how far a mark may lie from where it was due, with none lost in between.
constexpr double most_slip = 0.5;
/// A signal that leads by more samples than this is the original, and the one followed a copy.
constexpr int least_lead = 8;
/// Of a mark: the samples that are read, with room for its position to move.
constexpr int end_sample = symbol_sampler::end_sample + max_taps;
constexpr int first_sample = -slot_samples / 8;

receiver_settings completed(receiver_settings settings)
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
    : d_settings(completed(settings)), d_input(d_settings), d_sampler(d_input.history()),
      d_search(d_settings, d_input.history()), d_reader(d_settings, d_input.history(), d_sampler)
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

/// By how many samples a mark's delays should exceed the last one's.
double paper_aligner::expected_at(std::int64_t slot) const
{
    return (slot - d_last->seen.slot) * (slot_samples + d_drift.value_or(0));
}

/// Takes each mark that is due before this index.
void paper_aligner::follow(std::int64_t end)
{
    using effort = mark_reader::effort;
    while (d_last && d_misses < most_misses) {
        const paper_system& system = d_last->message.system;
        sighting due = d_last->seen;
        due.slot += (d_misses + 1) * cycle(system.length).slots;
        due.position += std::llround(expected_at(due.slot) + d_last->delays.centre());
        if (due.position + end_sample > end)
            return;
        std::optional<mark> next;
        for (int n = 0;
             !next && n < std::min(system.users, mark_search::users) && is_held(due.position);
             ++n)
            next = d_reader.open(
                due, (d_last->user + n) % system.users, d_misses ? effort::brief : effort::usual);
        if (next)
            take(std::move(*next));
        else
            ++d_misses;
        report();
    }
}

/// Locks on to a signal if none is followed, and then for one more sweep looks for an earlier one.
void paper_aligner::search()
{
    const bool is_lost = !d_last || d_misses > 0;
    if (!is_lost && d_next_window >= d_checks_until)
        return;
    const auto last = d_last ? std::optional(d_last->seen) : std::nullopt;
    for (const auto& [seen, user] : d_search.search(d_next_window, d_input.time().origin(), last)) {
        const auto is_new = [&](const sighting& it) {
            return is_held(it.position) &&
                   (!last || it.position > last->position + slot_samples / 2);
        };
        const auto leads = [&](const sighting& it) {
            return !is_lost && last->position + expected_at(it.slot) - it.position > least_lead;
        };
        const bool is_wanted = is_lost ? is_new(seen) : is_held(seen.position) && leads(seen);
        std::optional<mark> first =
            is_wanted ? d_reader.open(seen, user, mark_reader::effort::sighting) : std::nullopt;
        if (!first)
            continue;
        for (std::optional<mark> earlier = first; earlier;) {
            first = earlier;
            sighting before = first->seen;
            const int slots = cycle(first->message.system.length).slots;
            before.slot -= slots;
            before.position -= slots * slot_samples;
            earlier = is_new(before) ? d_reader.open(before, user, mark_reader::effort::usual)
                                     : std::nullopt;
        }
        d_checks_until = d_next_window + 2 * d_search.sweep_windows() * slot_samples;
        take(std::move(*first));
        return report();
    }
}

void paper_aligner::take(mark next)
{
    std::optional<chain_delays> expected;
    const std::int64_t slots = d_last ? next.seen.slot - d_last->seen.slot : 0;
    if (slots > 0 && slots <= d_input.history_slots()) {
        expected = d_last->delays;
        const double later =
            d_last->seen.position - next.seen.position + expected_at(next.seen.slot);
        for (double& offset : expected->offsets)
            offset += later;
        if (std::abs(expected->centre()) > symbol_sampler::leeway - 3 * delay_fit::reach)
            expected.reset();
    }
    d_reader.time(next, samples_per_symbol * (1 + d_drift.value_or(0) / slot_samples), expected);

    std::optional<double> drift;
    if (expected) {
        expected->shares = next.delays.shares;
        const double slip = next.delays.centre() - expected->centre();
        const double unknown = d_drift ? 0 : 1e-6 * d_settings.max_clock_ppm * slots * slot_samples;
        if (std::abs(slip) <= most_slip + unknown) {
            drift = d_drift.value_or(0) + slip / slots * (d_drift ? 0.5 : 1);
            give_frames(*d_last, next);
        }
    }
    d_drift = drift;
    d_last = std::move(next);
    d_misses = 0;
    std::lock_guard lock(d_mutex);
    ++d_status.marks;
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
    if (!(system == to.message.system && is_whole && is_new && is_held(from.seen.position)))
        return;
    for (std::uint64_t done = 0; done < count; done += own.frames) {
        const int frames = std::min<std::uint64_t>(own.frames, count - done);
        d_ready.push_back({ { std::int64_t(first + done), system }, frames, {} });
        align(from, to, (done / own.frames * own.slots + 1) * slot_symbols, d_ready.back());
    }
    const double carrier = (from.seen.carrier + to.seen.carrier) / 2;
    d_phase = std::remainder(d_phase + carrier * (to.seen.position - from.seen.position), 2 * pi);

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
    const double carrier = (from.seen.carrier + to.seen.carrier) / 2;
    out.symbols.resize(d_settings.antennas * total);
    symbol_rows rows(1);
    for (int done = 0; done < total; done += slot_symbols) {
        const double share = (first_symbol + done) / slot_symbols / slots;
        const std::int64_t later = std::llround(share * apart);
        d_sampler.load(from.seen.position + later, carrier, d_phase + carrier * later);
        const int count = std::min(slot_symbols, total - done);
        for (int antenna = 0; antenna < d_settings.antennas; ++antenna) {
            const double start = from.delays.offsets[antenna];
            const double span = apart + to.delays.offsets[antenna] - start;
            d_sampler.sample(antenna,
                             start + share * span - later,
                             span / slots / slot_symbols,
                             symbol_sampler::reading::value,
                             count,
                             rows[0]);
            volk_32f_x2_interleave_32fc(
                &out.symbols[antenna * total + done], rows[0].re, rows[0].im, count);
        }
    }
}

void paper_aligner::report()
{
    const std::vector<int> clipping = d_input.describe().clipping;
    const std::vector<double>& offsets = d_last->delays.offsets;
    std::lock_guard lock(d_mutex);
    d_status.locked = d_misses == 0;
    d_status.carrier_offset_hz = d_last->seen.carrier * d_settings.samp_rate / (2 * pi);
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
