// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/missed_slots.h"

#include <utility>

namespace gr::mash::core {
namespace {

/// A slot is read from the residual so often at most, which bounds the work.
constexpr int most_tries = 4;
/// A signal that shows no label in so many slots is too weak for all but the slowest modes.
constexpr int illegible_slots = 4;

} // namespace

std::int64_t missed_slots::position_of(std::int64_t slot) const
{
    return d_reader.read()->signal.job_for(slot).position;
}

/// Whether a word of this signal has gone out. A clock that was set back leaves the guard ahead.
bool missed_slots::has_word() const
{
    const std::int64_t last = d_output.guard(d_reader.index).last_slot();
    return last >= d_reader.read()->first && last < d_reader.read()->end;
}

/// The first slot that can still be read and delivered.
std::int64_t missed_slots::first() const
{
    const link_reader::progress& read = *d_reader.read();
    const std::int64_t held = slot_of(d_oldest + harmless_overlap + read.signal.earliness()) + 1;
    return std::max(held, has_word() ? d_output.guard(d_reader.index).last_slot() + 1 : read.first);
}

std::int64_t missed_slots::next() const
{
    const std::optional<frame_job> job = d_reader.tracker.next_job();
    return job ? job->slot : d_reader.read()->end;
}

int missed_slots::word_slots() const
{
    return d_reader.read()->is_legible ? d_reader.word_slots() : illegible_slots;
}

bool missed_slots::is_known(std::int64_t slot) const
{
    return d_known.has(d_reader.index, slot, position_of(slot));
}

void missed_slots::forget_before(std::int64_t position)
{
    d_oldest = position;
    if (!d_reader.read())
        return d_tries.clear();
    d_tries.erase(d_tries.begin(), d_tries.lower_bound(first()));
    d_tries.erase(d_tries.lower_bound(d_reader.read()->end), d_tries.end());
}

void missed_slots::note_try(const frame_job& job)
{
    tries& own = d_tries[job.slot];
    own = { own.count + 1, d_known.company(job.link, job.position) };
}

bool missed_slots::may_try(std::int64_t slot) const
{
    const auto own = d_tries.find(slot);
    return slot >= first() && !is_known(slot) &&
           (own == d_tries.end() || own->second.count < most_tries);
}

bool missed_slots::is_failing() const
{
    if (has_word() && d_output.has_ended(d_reader.index))
        return false;
    const int whole = word_slots();
    bool is_aligned = has_word(); // a lock may begin in the middle of a word
    int run = 0;
    for (std::int64_t slot = first(), end = next(); slot < end; ++slot) {
        if (!is_known(slot)) {
            ++run;
            continue;
        }
        if (std::exchange(run, 0) >= whole)
            return true;
        is_aligned = true;
    }
    return run >= (is_aligned ? whole : 2 * whole - 1);
}

bool missed_slots::has_news(std::int64_t slot, bool expected) const
{
    const int company = d_known.company(d_reader.index, position_of(slot));
    const auto own = d_tries.find(slot);
    return own == d_tries.end() ? expected || company > 0 : company > own->second.company;
}

std::optional<std::int64_t> missed_slots::worth_retrying(bool expected) const
{
    if (!is_failing())
        return std::nullopt;
    // Without this limit, retries would keep up the lock on a signal that is gone.
    const std::int64_t end =
        std::min(next(), d_reader.read()->last_hit + link_tracker::misses_to_drop + d_reader.lag());
    for (std::int64_t slot = first(); slot < end; ++slot)
        if (may_try(slot) && has_news(slot, expected))
            return slot;
    return std::nullopt;
}

std::int64_t missed_slots::first_open(std::int64_t settled) const
{
    const std::int64_t end = worth_retrying(false).value_or(next());
    if (is_failing())
        for (std::int64_t slot = first(); slot < end; ++slot)
            if (position_of(slot) > settled && may_try(slot))
                return slot;
    return end;
}

std::int64_t missed_slots::frontier() const
{
    return position_of(std::min(next(), std::max(first(), next() - word_slots() + 1)));
}

} // namespace gr::mash::core
