// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/second_pass.h"

#include <utility>

namespace gr::mash::core {
namespace {

/// A link stops waiting so many slots before the round in which its samples would be gone.
constexpr int spare_slots = 8;
/// The search of the input goes first by so many slots, and finds most links at no further cost.
constexpr int head_start = 16;
/// A word of several slots is left to the input once a slot has this factor over its threshold.
constexpr double unaided_margin = 1.4;

} // namespace

second_pass::second_pass(const receiver_parts& parts,
                         std::deque<link_reader>& readers,
                         const search_scheduler& search)
    : d_parts(parts), d_canceller(parts.settings, parts.input.history(), parts.pool),
      d_search(parts.settings, search, d_canceller, parts.pool),
      d_period(slots_under_way(parts.settings.samp_rate) * slot_samples), d_due(d_period)
{
    parts.output.keep_order(&d_canceller.known);
    for (link_reader& reader : readers) {
        const auto decode = [this, &reader](const frame_job& job, double clock_ppm) {
            const sample_history& residual =
                d_canceller.clear(job.position, job.position, job.link);
            d_links[job.link].missed.note_try(job);
            return reader.decode(job, clock_ppm, &residual);
        };
        d_links.push_back({ reader,
                            missed_slots(reader, parts.output, d_canceller.known),
                            lock_trials(parts.settings,
                                        reader.index,
                                        reader.tracker,
                                        parts.output.guard(reader.index),
                                        retry_slots,
                                        decode) });
    }
}

void second_pass::run_round()
{
    begin(std::exchange(d_due, d_due + d_period), false);
    search();
    read_all();
    for (link& each : d_links)
        if (each.reader.rank &&
            (!each.reader.tracker.following() || d_parts.load.sheds(shed::retries)))
            return_to_input(each);
    release();
}

void second_pass::conclude(std::int64_t end)
{
    begin(end, true);
    read_all();
    search();
    while (read_all()) {
    }
    d_search.skip_to(end);
    release();
}

void second_pass::take_last_chance(std::int64_t first)
{
    bool has_found = true;
    for (std::size_t round = 0; round < d_links.size() && std::exchange(has_found, false);
         ++round) {
        d_search.take_last_chance(first, [&](int index, const auto& seen) {
            has_found |= try_to_lock(d_links[index], seen);
        });
        conclude(d_now);
    }
}

void second_pass::begin(std::int64_t now, bool is_last)
{
    d_parts.pool.drain();
    d_now = now;
    d_is_last = is_last;
    const std::int64_t oldest = now - (retry_slots - 1) * slot_samples;
    d_canceller.advance(now, oldest);
    d_search.skip_to(oldest + slot_samples);
    d_parts.output.expire(oldest);
    d_parts.output.let_words_wait(!d_parts.load.sheds(shed::retries));
    for (link& each : d_links) {
        each.missed.forget_before(std::max<std::int64_t>(oldest, -missing_end));
        const link_state state = each.reader.tracker.state();
        if (std::exchange(each.state, state) != state && state != link_state::ended)
            d_search.stir(now);
    }
}

/// Whether its next words are worth waiting for.
bool second_pass::is_hopeful(const link& each)
{
    const link_tracker& tracker = each.reader.tracker;
    return tracker.following() && (tracker.delivers() || !each.missed.is_failing());
}

bool second_pass::has_helper(const link& self) const
{
    return std::any_of(d_links.begin(), d_links.end(), [&](const link& other) {
        return &other != &self && is_hopeful(other);
    });
}

/// The latest position at which a slot need wait no longer for the other links `under` this rank.
std::int64_t second_pass::settled(const link* self, ranks under) const
{
    std::int64_t position = d_now - slot_reach;
    for (const link& other : d_links)
        if (!d_is_last && &other != self && other.reader.rank < under && is_hopeful(other))
            position =
                std::min(position, other.missed.frontier() - slot_samples + harmless_overlap);
    return std::max(position, d_now + d_period - (retry_slots - spare_slots) * slot_samples);
}

/// A link that it finds goes behind all others.
bool second_pass::try_to_lock(link& self, const std::vector<sighting>& sightings)
{
    // Failures are counted where the input is searched.
    const auto first = self.trials.try_sightings(sightings, [](frame_task&) {});
    auto lock = first ? self.trials.lock_on(*first, d_now, true) : std::nullopt;
    if (!lock)
        return false;
    ranks last_rank = 0;
    for (const link& each : d_links)
        last_rank = std::max(last_rank, is_hopeful(each) ? each.reader.rank : 0);
    self.reader.follow(std::move(*lock));
    self.reader.rank = last_rank + 1;
    d_search.stir(d_now);
    return true;
}

void second_pass::search()
{
    const auto take = [&](int index, const auto& seen) { try_to_lock(d_links[index], seen); };
    const std::int64_t last =
        std::min(settled(nullptr, all_ranks), d_now - (d_is_last ? 0 : head_start * slot_samples));
    for (int left_out = d_search.advance(last, d_parts.load.sheds(shed::models), take); left_out--;)
        d_parts.input.count_shed(&receiver_status::searches_shed);
}

/// True if any slot was read.
bool second_pass::read_all()
{
    std::vector<link*> by_rank;
    for (link& each : d_links)
        if (each.reader.read() && !d_parts.load.sheds(shed::retries))
            by_rank.push_back(&each);
    std::stable_sort(by_rank.begin(), by_rank.end(), [](const link* a, const link* b) {
        return a->reader.rank < b->reader.rank;
    });
    bool has_read = false;
    for (link* each : by_rank) {
        link_reader& reader = each->reader;
        const bool expects_help = each->missed.is_failing() && has_helper(*each);
        if (const auto slot = each->missed.worth_retrying(expects_help)) {
            reader.rewind(*slot);
            reader.rank = std::max<ranks>(reader.rank, 1);
        }
        if (!reader.rank)
            continue;
        bool has_news = read(*each, reader.read()->end);
        if (!d_is_last && opens_unaided(*each))
            return_to_input(*each);
        else
            has_news |= read(*each, INT64_MAX);
        has_read |= has_news;
        if (has_news && reader.rank && each->missed.is_failing())
            move_back(*each);
    }
    return has_read;
}

/// Reads on from the residual up to the slot `end`, as far as that is settled. True if there was a
/// slot to read.
bool second_pass::read(link& self, std::int64_t end)
{
    link_reader& reader = self.reader;
    const std::int64_t last = settled(&self, reader.rank);
    const std::optional<frame_job> first = reader.tracker.next_job();
    if (!first)
        return false;
    // This cannot be asked once slots are under way.
    std::vector<bool> is_wanted;
    end = std::min(end, first->slot + slot_of(last - first->position) + 2);
    for (std::int64_t slot = first->slot; slot < end; ++slot)
        is_wanted.push_back(self.missed.may_try(slot));

    std::vector<frame_job> tried;
    const sample_history* residual = nullptr;
    for (auto job = first; job && job->slot < end && job->position <= last;
         job = reader.tracker.next_job()) {
        if (!is_wanted[job->slot - first->slot]) {
            reader.pass_next();
            continue;
        }
        if (!residual)
            residual = &d_canceller.clear(job->position, last, reader.index);
        tried.push_back(*job);
        reader.submit_next(residual);
    }
    reader.settle();
    for (const frame_job& job : tried)
        self.missed.note_try(job);
    return residual;
}

/// Puts a link behind the next that it does not wait for yet.
void second_pass::move_back(link& self)
{
    ranks next = all_ranks;
    for (const link& other : d_links)
        if (&other != &self && other.reader.rank >= self.reader.rank && is_hopeful(other))
            next = std::min(next, other.reader.rank);
    if (next != all_ranks)
        self.reader.rank = next + 1;
}

/// Whether a link has caught up, and does as well on the input. Its newest slot there tells.
bool second_pass::opens_unaided(link& self)
{
    const std::optional<frame_job> next = self.reader.tracker.next_job();
    if (!next || next->slot < self.reader.read()->end)
        return false;
    if (!has_helper(self))
        return true;
    const track& signal = *self.reader.tracker.following();
    frame_job job = signal.job_for(slot_of(d_now - slot_reach + signal.earliness()) - 1);
    job.model = job.model.joined(model_set::plain(tap_limits(d_parts.settings).usual));
    job.persist = job.probe = job.unsettled = job.brisk = false;
    const frame_result result = self.reader.decode(job, 0, nullptr).result;
    const mode& own = job.format->modes[job.mode];
    return result.authenticated || (own.slots > 1 && result.sinr > unaided_margin * own.threshold);
}

void second_pass::return_to_input(link& self)
{
    link_reader& reader = self.reader;
    reader.rank = 0;
    while (reader.tracker.following() && reader.tracker.next_job()->slot < reader.read()->end)
        reader.pass_next();
}

/// Lets the words go out that wait behind slots which will not open.
void second_pass::release()
{
    for (link& each : d_links) {
        const bool may_wait =
            each.reader.read() && !d_parts.load.sheds(shed::retries) && !d_is_last;
        d_parts.output.give_up_before(each.reader.index,
                                      may_wait ? each.missed.first_open(settled(&each, all_ranks))
                                               : INT64_MAX);
    }
}

} // namespace gr::mash::core
