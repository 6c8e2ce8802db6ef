// SPDX-License-Identifier: GPL-3.0-or-later
/// The part of link_receiver that finds a transmitter and locks on to it.
#include "core/link/link_receiver.h"

#include "core/format/slots.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core {
namespace {

/// Frames decoded on trial per window and link, so that false sync words cost bounded work.
constexpr int max_trials = 2;
/// Between sweeps for an earlier signal than the one locked on, while no frame is missed.
constexpr int slots_between_checks = 2048;

} // namespace

void link_receiver::search(std::int64_t first, std::int64_t budget)
{
    const auto wanted = [&](const link& each) { return !each.locked || each.next_check <= first; };
    const int sharing = std::count_if(d_links.begin(), d_links.end(), wanted);
    if (sharing == 0 || !d_synchronizer.load(d_history, first))
        return;
    budget = std::max<std::int64_t>(1, budget / (sharing * d_tunings));
    const auto slot_by = [&](std::int64_t earliness) {
        return slot_of(first + earliness + slot_samples - 1);
    };
    const std::int64_t by_clock = slot_by(d_timeline.origin());
    int tuned = -1;
    for (std::size_t index = 0; index < d_links.size(); ++index) {
        link& self = d_links[index];
        if (!wanted(self))
            continue;
        d_slots.clear();
        if (!self.locked)
            self.plan.wide(by_clock,
                           self.last_earliness ? std::optional(slot_by(*self.last_earliness))
                                               : std::nullopt,
                           budget,
                           d_slots);
        else if (!self.plan.ahead(
                     by_clock, slot_by(self.following->earliness()), budget, d_slots)) {
            self.last_check = first;
            self.next_check = first + slots_between_checks * slot_samples;
        }
        d_sightings.clear();
        for (int tuning = 0; tuning < d_tunings; ++tuning) {
            if (std::exchange(tuned, tuning) != tuning)
                d_synchronizer.tune((2 * tuning + 1 - d_tunings) * sync_correlator::carrier_reach);
            for (const std::int64_t slot : d_slots)
                d_synchronizer.find(self.words, slot, d_sightings);
        }
        try_sightings(index, first + search_reach);
    }
}

/// Tries the earliest signal first: a repeater's or a replay's copy may be louder, but is later.
void link_receiver::try_sightings(int index, std::int64_t now)
{
    link& self = d_links[index];
    std::sort(d_sightings.begin(), d_sightings.end(), [](const sighting& a, const sighting& b) {
        return std::pair(a.earliness(), a.strength) > std::pair(b.earliness(), b.strength);
    });
    int trials = 0;
    for (const sighting& seen : d_sightings) {
        // A weak signal where the track already looks is the track's business.
        if (self.following && self.following->misses() < misses_to_drop / 2 &&
            std::abs(seen.earliness() - self.following->earliness()) <= 1)
            continue;
        if (self.locked && seen.earliness() < self.following->earliness() + slot_samples / 2)
            continue;
        if (trials++ == max_trials)
            return;
        frame_job job;
        job.link = index;
        job.slot = seen.slot;
        job.position = seen.position;
        job.carrier = seen.carrier;
        job.taps = d_settings.limits().usual;
        job.rough_carrier = job.probe = true;
        frame_task trial;
        prepare(trial, job, 0);
        d_pool.decode_now(trial);
        d_pool.drain();
        if (trial.result.authenticated && d_delivery.is_new(index, job.slot, trial.result.body))
            return lock_on(index, trial, now);
        // The search runs behind the track, so it can come upon the very frame that the track took.
        const bool taken = trial.result.authenticated && self.last_earliness &&
                           std::abs(seen.earliness() - *self.last_earliness) <= max_taps / 2;
        if (!taken)
            d_delivery.take(trial);
    }
}

/// Delivers the frames before this one that the history still holds, and follows on from it.
void link_receiver::lock_on(int index, frame_task& first, std::int64_t now)
{
    const std::int64_t oldest =
        std::max<std::int64_t>(now - (d_history_slots - 1) * slot_samples, -slot_samples / 8);
    const frame_body& body = first.result.body;
    track forwards(first.job, first.result, d_settings.max_clock_ppm), backwards = forwards;
    std::deque<frame_task> earlier;
    for (std::int64_t slot = first.job.slot - 1;
         backwards.misses() < misses_to_search && d_delivery.is_new(index, slot, body);
         --slot) {
        const frame_job job = backwards.job_for(slot);
        if (job.position < oldest)
            break;
        frame_task task;
        prepare(task, job, backwards.clock_ppm());
        d_pool.decode_now(task);
        if (task.result.authenticated && task.result.body.run_id == body.run_id) {
            backwards.hit(slot, task.result);
            earlier.push_front(std::move(task));
        } else {
            backwards.miss();
        }
    }
    forwards.take_rate(backwards);

    link& self = d_links[index];
    self.following = forwards;
    self.last_earliness = forwards.earliness();
    self.next_slot = first.job.slot + 1;
    self.retired = self.submitted;
    self.ending = false;
    self.next_check = now;
    self.plan.restart();
    set_locked(index, true);
    for (frame_task& task : earlier)
        d_delivery.take(task);
    d_delivery.take(first);
}

void link_receiver::finish()
{
    // A frame may lack its last samples, and a short transmission may have outrun the sweep.
    constexpr int padding = slot_samples / 8;
    constexpr int max_sweep = 10000;
    d_history.pad(padding);
    const std::int64_t end = d_history.end() + padding;
    advance(end);
    settle();
    for (const int slots_back : { 0, 3, 8 }) {
        const std::int64_t first = end - search_reach - slots_back * slot_samples;
        const auto totals = d_delivery.totals();
        const bool ended = std::all_of(
            totals.begin(), totals.end(), [](const link_status& each) { return each.ended; });
        if (ended || first < -slot_samples)
            break;
        for (link& each : d_links) { // a lock may be on a replay, which lags the original's end
            each.next_check = first;
            each.plan.restart();
        }
        search(first,
               std::min<std::int64_t>(max_sweep,
                                      d_links[0].plan.range() * d_links.size() * d_tunings));
        advance(end);
        settle();
    }
}

} // namespace gr::mash::core
