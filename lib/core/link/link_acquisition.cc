// SPDX-License-Identifier: GPL-3.0-or-later
/// The part of link_receiver that tries a sighting and locks on to its transmitter.
#include "core/link/link_receiver.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Frames decoded on trial per window and link, so that false sync words cost bounded work.
constexpr int max_trials = 2;
/// A trial gets every attempt only while the failed ones have cost less than this, as
/// nuller::work() counts. So much is forgiven with each slot: a quarter of real time at 2 MS/s.
constexpr double most_trial_debt = 2 * nuller::work_limit, forgiven_per_slot = 3e6;
/// Decoding back goes on through a fade of this many frames.
constexpr int misses_going_back = 12;

} // namespace

double link_receiver::pilot_strength() const
{
    double strongest = 0;
    for (const link& each : d_links)
        if (each.tracker.is_locked() && each.tracker.following()->word_slots() > 1)
            strongest = std::max(strongest, each.tracker.following()->strength());
    return strongest;
}

frame_task link_receiver::try_sighting(int index, const sighting& seen)
{
    const track* signal = d_links[index].tracker.following();
    frame_job job;
    job.link = index;
    job.slot = seen.slot;
    job.position = seen.position;
    job.carrier = seen.carrier;
    job.with_beacon = seen.with_beacon;
    job.mode = seen.with_beacon && signal && signal->has_beacon() ? signal->mode() : 0;
    job.model = model_set::plain(d_settings.limits().usual);
    job.rough_carrier = job.probe = true;
    // Where the signal was before, it has most likely faded.
    const std::optional<std::int64_t> heard = d_links[index].tracker.heard();
    job.guesses = !heard || std::abs(seen.earliness() - *heard) > probed_taps / 2;
    job.persist = d_links[index].trial_debt < most_trial_debt;
    frame_task trial;
    prepare(trial, job, 0);
    d_pool.decode_now(trial);
    d_pool.drain();
    return trial;
}

/// One slot cannot authenticate a longer word. Its pilots are as secret, and tell if the word
/// would.
bool link_receiver::is_promising(const frame_task& trial) const
{
    const frame_result& result = trial.result;
    const mode& own = d_settings.format_of(trial.job.with_beacon).modes[result.body.mode];
    return result.authenticated || (own.slots > 1 && result.sinr > own.threshold);
}

/// Whether a slot of the signal that `first` belongs to can bring anything new. Pilots alone do not
/// tell their run, and one that is behind may be a new run after the clock was set back.
bool link_receiver::is_new(const frame_task& first, std::int64_t slot) const
{
    const replay_guard& guard = d_delivery.guard(first.job.link);
    if (first.result.authenticated)
        return guard.is_new(slot, first.result.body);
    return slot > guard.last_slot() || first.job.slot <= guard.last_slot();
}

void link_receiver::try_sightings(int index,
                                  const std::vector<sighting>& sightings,
                                  std::int64_t now)
{
    const link_tracker& tracker = d_links[index].tracker;
    const replay_guard& guard = d_delivery.guard(index);
    double& debt = d_links[index].trial_debt;
    debt = std::max(0.0, debt - forgiven_per_slot * d_acquirer.stride());
    int trials = 0;
    std::optional<frame_task> faint; // followed for want of a better one
    for (const sighting& seen : sightings) {
        if (!tracker.wants(seen.earliness()))
            continue;
        if (trials++ == max_trials)
            break;
        frame_task trial = try_sighting(index, seen);

        // The search runs behind the track, so the frame may have been taken already: by the
        // track itself, or from a copy that this signal is ahead of.
        const frame_result& result = trial.result;
        const std::int64_t lead = seen.earliness() - tracker.heard().value_or(seen.earliness());
        const bool own_frame =
            (result.authenticated || (result.seen && seen.slot <= guard.last_slot())) &&
            tracker.heard() && std::abs(lead) <= probed_taps / 2;
        const bool overtakes = tracker.following() && lead > 1 &&
                               (!result.authenticated || guard.is_present_run(result.body));
        const bool fresh = result.authenticated ? is_new(trial, seen.slot) : !own_frame;
        if (is_promising(trial) && (overtakes || fresh))
            return lock_on(index, trial, now);
        debt += trial.job.persist ? result.work : 0;
        if (result.seen && !result.authenticated) {
            if (fresh && !faint && !tracker.following())
                faint = std::move(trial);
        } else if (!own_frame && !tracker.is_locked()) {
            d_delivery.take(trial); // to be counted as failed or replayed
        }
    }
    if (faint)
        lock_on(index, *faint, now);
}

/// Where the oldest frame can start that the history still holds.
std::int64_t link_receiver::oldest_frame(std::int64_t now) const
{
    return std::max<std::int64_t>(now - (d_history_slots - 1) * slot_samples, -missing_end);
}

/// Decodes the new frames before `first` that the history still holds. `signal` learns its rate.
std::deque<frame_task>
link_receiver::decode_back(const frame_task& first, track& signal, std::int64_t now)
{
    const frame_body& body = first.result.body;
    const bool knows_run = first.result.authenticated;
    track backwards = signal;
    std::deque<frame_task> found;
    // The run's start time tells where to stop looking, unless its clock was set back since.
    const double start =
        knows_run ? 1e-3 * body_header::read(body).started * d_settings.samp_rate / slot_samples
                  : -INFINITY;
    for (std::int64_t slot = first.job.slot - 1;
         backwards.misses() < misses_going_back && is_new(first, slot);
         --slot) {
        frame_job job = backwards.job_for(slot);
        const bool before_run = slot < start && start <= first.job.slot;
        job.persist = job.persist && !before_run;
        if (job.position < oldest_frame(now))
            break;
        frame_task task;
        prepare(task, job, backwards.clock_ppm());
        d_pool.decode_now(task);
        const frame_result& result = task.result;
        if (result.authenticated && knows_run ? result.body.run_id == body.run_id
                                              : result.seen && !before_run) {
            backwards.hit(slot, result);
            found.push_front(std::move(task));
        } else if (before_run) {
            break;
        } else {
            backwards.miss();
        }
    }
    signal.take_rate(backwards);
    return found;
}

/// The first user of a key to be heard may not be the only one to have begun. A sweep that is still
/// under way need not start over, unless the signal began during it.
void link_receiver::rouse_other_users(int index, bool began_lately)
{
    const auto first = d_links.begin() + (index - index % d_settings.users);
    const auto last = first + d_settings.users;
    if (std::any_of(first, last, [](const link& user) { return user.tracker.heard().has_value(); }))
        return;
    for (auto user = first; user != last; ++user)
        if (began_lately || user->tracker.seems_absent())
            user->tracker.search_anew();
}

/// Delivers the frames up to this one, and follows on from there.
void link_receiver::lock_on(int index, frame_task& first, std::int64_t now)
{
    link& self = d_links[index];
    const replay_guard& guard = d_delivery.guard(index);
    const frame_body& body = first.result.body;
    track signal(first.job, first.result, d_settings.max_clock_ppm);
    // Parts that a copy has brought already are not wanted again.
    const bool is_ahead = first.job.slot > guard.last_slot() || !self.tracker.delivers();
    std::deque<frame_task> found;
    if (sheds(shed::models))
        count_shed(&receiver_status::searches_shed);
    else if (first.result.authenticated || is_ahead)
        found = decode_back(first, signal, now);
    if (first.result.authenticated ? is_new(first, first.job.slot) : is_ahead)
        found.push_back(first);
    else
        signal.resume_after(guard.last_slot());

    // A copy may yet bring frames from before the original was heard. It gets to, while it leaves
    // none out, if the history will then hold the original's next ones.
    const bool same_run =
        first.result.authenticated ? guard.is_present_run(body) : self.tracker.delivers();
    if (self.tracker.is_unbroken() && same_run && !found.empty()) {
        const frame_job& start = found.front().job;
        const std::int64_t lead = signal.earliness() - *self.tracker.heard();
        const bool fits = lead + search_reach < (d_history_slots - 1) * slot_samples;
        if (start.slot > guard.last_slot() + 1 && fits)
            return self.tracker.check_again_at(start.position + lead);
    }

    const bool began_lately =
        found.empty() || found.front().job.position >= oldest_frame(now) + slot_samples;
    rouse_other_users(index, began_lately);

    self.retired = self.submitted; // their results are of the signal before
    if (first.job.with_beacon && self.tracker.delivers())
        signal.heed({ true, false, false, first.result.body.mode }); // the lock has only moved
    self.tracker.acquire(signal, first.result.authenticated && body_header::read(body).closes());
    heed_tracker(index);
    for (frame_task& task : found) {
        d_delivery.take(task);
        if (task.job.with_beacon) {
            self.tracker.heed(task.news);
            heed_tracker(index);
        }
    }
}

/// For a link whose frames have gone missing: its newest slot, had so many samples been lost.
std::optional<frame_task> link_receiver::try_newest_slot(int index, std::int64_t lost)
{
    const track* signal = d_links[index].tracker.following();
    if (!signal || !signal->misses())
        return std::nullopt;
    track moved = *signal;
    moved.skip(lost);
    const std::int64_t last = d_history.end() - nuller::end_sample;
    frame_job job = moved.job_for(slot_of(last + moved.earliness()));
    if (job.position > last)
        job = moved.job_for(job.slot - 1);
    frame_task trial =
        try_sighting(index, { job.slot, job.position, job.carrier, 0, job.with_beacon });
    if (!is_promising(trial) || !is_new(trial, job.slot))
        return std::nullopt;
    return trial;
}

/// A radio may tell of a loss only some slots after it. True if a link shows that it did: the
/// frames since are then decoded, and the loss is dealt with.
bool link_receiver::catch_up_with_loss(std::int64_t samples)
{
    if (samples <= max_taps) // a filter would find the frame either way
        return false;
    settle();
    bool is_past = false;
    for (std::size_t index = 0; index < d_links.size(); ++index)
        is_past = is_past || try_newest_slot(index, samples);
    if (!is_past)
        return false;
    skip_time(samples);
    for (std::size_t index = 0; index < d_links.size(); ++index)
        if (std::optional<frame_task> trial = try_newest_slot(index, 0))
            lock_on(index, *trial, d_history.end());
    return true;
}

} // namespace gr::mash::core
