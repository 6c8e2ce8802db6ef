// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/lock_trials.h"

namespace gr::mash::core {
namespace {

/// Slots decoded on trial per window and link, so that false sync words cost bounded work.
constexpr int max_trials = 2;
/// Trials get every attempt while the failed ones keep within this: a seventh of real time at
/// 2 MS/s.
constexpr double saved_for_trials = 3 * nuller::work_limit, trials_per_slot = 2e6;
/// Decoding back goes on through a fade of this many slots.
constexpr int misses_going_back = 12;

/// One slot cannot authenticate a longer word. Its pilots are as secret, and tell if it would open.
bool is_promising(const frame_task& trial)
{
    const mode& own = trial.job.format->modes[trial.result.body.mode];
    return trial.result.authenticated || (own.slots > 1 && trial.result.sinr > own.threshold);
}

} // namespace

lock_trials::lock_trials(const receiver_settings& settings,
                         int link,
                         link_tracker& tracker,
                         const replay_guard& guard,
                         int history_slots,
                         decoder decode)
    : d_settings(settings), d_link(link), d_tracker(tracker), d_guard(guard),
      d_reach((history_slots - 1) * slot_samples), d_decode(std::move(decode)),
      d_allowance(saved_for_trials, trials_per_slot)
{
}

frame_task lock_trials::try_sighting(const sighting& seen)
{
    const std::optional<track>& signal = d_tracker.following();
    frame_job job{ d_link, seen.slot, seen.position, /*fraction=*/0, seen.carrier, seen.format };
    job.model = model_set::plain(tap_limits(d_settings).usual);
    if (signal && signal->format() == seen.format)
        job.mode = signal->mode();
    job.rough_carrier = job.probe = true;
    // Where the signal was before, it has most likely faded.
    const std::optional<std::int64_t> heard = d_tracker.heard();
    job.guesses = !heard || std::abs(seen.earliness() - *heard) > probed_taps / 2;
    job.persist = d_allowance.is_left();
    frame_task trial = d_decode(job, 0);
    d_tracker.budget.charge_read(trial.result);
    return trial;
}

/// Whether a slot of the signal that `first` belongs to can bring anything new. Pilots alone do not
/// tell their run, and one that is behind may be a new run after the clock was set back.
bool lock_trials::is_new(const frame_task& first, std::int64_t slot) const
{
    if (first.result.authenticated)
        return d_guard.is_new(slot, first.result.body);
    return slot > d_guard.last_slot() || first.job.slot <= d_guard.last_slot();
}

std::optional<frame_task> lock_trials::try_sightings(const std::vector<sighting>& sightings,
                                                     const std::function<void(frame_task&)>& count)
{
    d_allowance.pass(window_stride(d_settings.samp_rate));
    int trials = 0;
    std::optional<frame_task> faint; // followed for want of a better one
    for (const sighting& seen : sightings) {
        if (!d_tracker.wants(seen.earliness()))
            continue;
        if (trials++ == max_trials)
            break;
        frame_task trial = try_sighting(seen);

        // The search runs behind the track, so the slot may have been taken already: by the
        // track itself, or from a copy that this signal is ahead of.
        const frame_result& result = trial.result;
        const std::int64_t lead = seen.earliness() - d_tracker.heard().value_or(seen.earliness());
        const bool own_frame =
            (result.authenticated || (result.seen && seen.slot <= d_guard.last_slot())) &&
            d_tracker.heard() && std::abs(lead) <= probed_taps / 2;
        const bool overtakes = d_tracker.following() && lead > 1 &&
                               (!result.authenticated || d_guard.is_present_run(result.body));
        const bool fresh = result.authenticated ? is_new(trial, seen.slot) : !own_frame;
        if (is_promising(trial) && (overtakes || fresh))
            return trial;
        d_allowance.spend(trial.job.persist ? result.work : 0);
        if (result.seen && !result.authenticated) {
            if (fresh && !faint && !d_tracker.following())
                faint = std::move(trial);
        } else if (!own_frame && !d_tracker.is_locked()) {
            count(trial);
        }
    }
    return faint;
}

/// Decodes the new slots before `first` that the history still holds. `signal` learns its rate.
std::deque<frame_task>
lock_trials::decode_back(const frame_task& first, track& signal, std::int64_t oldest)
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
         backwards.misses() < misses_going_back && !d_tracker.budget.must_rest() &&
         is_new(first, slot);
         --slot) {
        frame_job job = d_tracker.budget.afforded(backwards.job_for(slot));
        const bool before_run = slot < start && start <= first.job.slot;
        job.persist = job.persist && !before_run;
        if (job.position < oldest)
            break;
        frame_task task = d_decode(job, backwards.clock_ppm());
        const frame_result& result = task.result;
        d_tracker.budget.charge_slot(result);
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

std::optional<new_lock>
lock_trials::lock_on(const frame_task& first, std::int64_t now, bool goes_back)
{
    const std::int64_t oldest = std::max<std::int64_t>(now - d_reach, -missing_end);
    const frame_body& body = first.result.body;
    track signal(first.job, first.result, d_settings.max_clock_ppm);
    // Parts that a copy has brought already are not wanted again.
    const bool is_ahead = first.job.slot > d_guard.last_slot() || !d_tracker.delivers();
    std::deque<frame_task> found;
    if (goes_back && (first.result.authenticated || is_ahead))
        found = decode_back(first, signal, oldest);
    if (first.result.authenticated ? is_new(first, first.job.slot) : is_ahead)
        found.push_back(first);
    else
        signal.resume_after(d_guard.last_slot());

    // A copy may yet bring slots from before the original was heard. It gets to, while it leaves
    // none out, if the history will then hold the original's next ones.
    const bool same_run =
        first.result.authenticated ? d_guard.is_present_run(body) : d_tracker.delivers();
    if (d_tracker.is_unbroken() && same_run && !found.empty()) {
        const frame_job& start = found.front().job;
        const std::int64_t lead = signal.earliness() - *d_tracker.heard();
        const bool fits = lead + search_reach < d_reach;
        if (start.slot > d_guard.last_slot() + 1 && fits) {
            d_tracker.check_again_at(start.position + lead);
            return std::nullopt;
        }
    }

    const bool began_lately = found.empty() || found.front().job.position >= oldest + slot_samples;
    if (d_tracker.delivers())
        signal.heed({ true, false, false, body.mode }); // the lock has only moved
    return new_lock{ signal,
                     std::move(found),
                     first.result.authenticated && body_header::read(body).closes(),
                     began_lately };
}

std::optional<frame_task> lock_trials::try_newest_slot(std::int64_t end, std::int64_t lost)
{
    const std::optional<track>& signal = d_tracker.following();
    if (!signal || !signal->misses())
        return std::nullopt;
    track moved = *signal;
    moved.skip(lost);
    const std::int64_t last = end - nuller::end_sample;
    frame_job job = moved.job_for(slot_of(last + moved.earliness()));
    if (job.position > last)
        job = moved.job_for(job.slot - 1);
    frame_task trial = try_sighting({ job.slot, job.position, job.carrier, 0, job.format });
    if (!is_promising(trial) || !is_new(trial, job.slot))
        return std::nullopt;
    return trial;
}

} // namespace gr::mash::core
