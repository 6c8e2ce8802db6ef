// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/link_reader.h"

namespace gr::mash::core {
namespace {

constexpr double lag_s = 0.018;
constexpr int least_lag = 2, most_lag = 32;
/// These slots, among them all probes, keep every attempt. So the models still follow the room.
constexpr int slots_between_unhurried = 8;

} // namespace

int slots_under_way(double samp_rate)
{
    return std::clamp<std::int64_t>(slots_in(lag_s, samp_rate), least_lag, most_lag);
}

link_reader::link_reader(const receiver_parts& parts, int link, key_group& users)
    : index(link), group(users), tracker(users.tracker(link % parts.settings.users)),
      trials(parts.settings,
             link,
             tracker,
             parts.output.guard(link),
             parts.input.history_slots(),
             [this](const frame_job& job, double ppm) { return decode(job, ppm, nullptr); }),
      d_parts(parts), d_tasks(slots_under_way(parts.settings.samp_rate))
{
}

void link_reader::prepare(frame_task& task, const frame_job& job, double clock_ppm)
{
    const timeline& time = d_parts.input.time();
    task.job = job;
    task.kept = d_parts.settings.detect ? keep::samples : d_parts.kept.load();
    // One link leaves time to spare, and whoever looks at symbols should get the best.
    task.job.brisk &= job.strained || (d_parts.settings.links() > 1 && task.kept == keep::nothing);
    task.context.link = job.link;
    task.context.slot = job.slot;
    task.context.sample = job.position - time.zeros_before(job.position);
    task.context.clock_offset_ppm = clock_ppm;
    task.context.time_offset_s =
        (job.slot * slot_samples - job.position - time.origin()) / d_parts.settings.samp_rate;
}

frame_task
link_reader::decode(const frame_job& job, double clock_ppm, const sample_history* residual)
{
    frame_task task;
    prepare(task, job, clock_ppm);
    task.residual = residual;
    d_parts.pool.decode_now(task);
    d_parts.pool.drain();
    return task;
}

void link_reader::pass_next()
{
    d_read->end = std::max(d_read->end, tracker.next_job().value().slot + 1);
    tracker.pass_job();
}

void link_reader::submit_next(const sample_history* residual)
{
    front_end& input = d_parts.input;
    frame_job job = tracker.next_job().value();
    pass_next();
    if (input.time().zeros_in(job.position, slot_samples) > slot_samples / 2)
        return; // known to be lost, which is no sign of a lost lock
    const track& signal = *tracker.following();
    const bool is_behind = d_parts.load.sheds(shed::frames);
    // A rest may cost the lock, but a jammer could otherwise keep the lock too young for one.
    const std::int64_t longest = tracker.budget.must_rest()
                                     ? INT64_MAX
                                     : std::min(signal.reach(), skip_schedule::longest_gap);
    if (d_skipping.skips(
            job.slot, is_behind || tracker.budget.must_rest(), signal.word_slots(), longest)) {
        settle(); // the history will not wait for the slots still under way
        if (is_behind)
            d_parts.load.note_skip();
        return input.count_shed(&receiver_status::frames_shed);
    }
    if (d_parts.load.sheds(shed::models) && job.slot % slots_between_unhurried) {
        job.hurried = true;
        job.guesses = job.unsettled = false;
        job.persist = job.persist && !d_parts.load.sheds(shed::retries);
    }
    if (job.hurried || (job.thrifty && tracker.budget.is_strained()))
        input.count_shed(&receiver_status::frames_hurried);
    frame_task& task = d_tasks[d_submitted++ % d_tasks.size()];
    prepare(task, job, signal.clock_ppm());
    task.residual = residual;
    task.shared.reset();
    if (!residual)
        task.shared = d_parts.shared.serve(
            index,
            { job.format, job.position, signal.next_job().position, job.carrier, job.model });
    task.is_shown = d_parts.glimpses->wants_slot(index);
    task.job.brisk &= !task.is_shown;
    d_parts.pool.submit(task);
    if (d_submitted - d_retired == std::int64_t(d_tasks.size()))
        retire_oldest();
}

/// Lets the oldest slot under way steer the track.
void link_reader::retire_oldest()
{
    const frame_task& task = d_tasks[d_retired++ % d_tasks.size()];
    d_parts.pool.wait(task);
    tracker.budget.charge_slot(task.result);
    word_news news = task.news;
    news.refused &= !task.job.hurried;
    const bool is_hit = task.result.seen || (task.result.authenticated && news.accepted);
    if (is_hit)
        tracker.hit(task.job.slot, task.result);
    else if (!task.job.hurried)
        tracker.miss();
    tracker.heed(news);
    if (is_hit || news.accepted)
        note_hit(task);
    if (task.news.accepted)
        d_skipping.word_ended(task.job.slot);
    heed_tracker();
}

void link_reader::note_hit(const frame_task& task)
{
    if (!tracker.following())
        return;
    d_read->signal = *tracker.following();
    d_read->last_hit = std::max(d_read->last_hit, task.job.slot);
    d_read->is_legible |= task.result.legible || task.news.accepted;
}

void link_reader::settle()
{
    while (d_retired < d_submitted)
        retire_oldest();
}

/// Follows up an event that may have changed the tracker's state.
void link_reader::heed_tracker()
{
    d_parts.output.set_locked(index, tracker.delivers());
    if (!tracker.following() && d_retired < d_submitted) {
        d_parts.pool.drain(); // the history will not wait for the slots still under way
        d_retired = d_submitted;
    }
}

void link_reader::follow(new_lock lock)
{
    const std::int64_t next = lock.signal.next_job().slot;
    d_read = {
        lock.signal, lock.found.empty() ? next : lock.found.front().job.slot, next, next - 1, false
    };
    rank = 0;
    group.rouse(lock.began_lately);
    d_retired = d_submitted; // their results are of the signal before
    tracker.acquire(lock.signal, lock.closing);
    heed_tracker();
    for (frame_task& task : lock.found) {
        d_parts.output.take(task);
        tracker.heed(task.news);
        note_hit(task);
        heed_tracker();
    }
}

void link_reader::rewind(std::int64_t slot)
{
    d_retired = d_submitted;
    track signal = d_read->signal;
    signal.rewind(slot);
    tracker.resume(signal);
    heed_tracker();
}

void link_reader::tick(const clock_reading& now)
{
    tracker.budget.waive(d_parts.settings.is_thorough || d_parts.load.has_time());
    tracker.tick(now);
    heed_tracker();
}

/// No slot from before can be predicted any more.
void link_reader::skip(std::int64_t samples)
{
    tracker.skip(samples);
    heed_tracker();
    if (const std::optional<frame_job> next = tracker.next_job())
        d_read = {
            *tracker.following(), next->slot, next->slot, next->slot - 1, d_read->is_legible
        };
    else
        d_read.reset();
}

void link_reader::renew()
{
    tracker.renew(d_parts.settings);
    if (d_read)
        d_read->signal.set_limits(d_parts.settings.max_clock_ppm, d_parts.settings.taps);
}

int link_reader::word_slots() const
{
    if (d_retired < d_submitted)
        if (const frame_task& newest = d_tasks[(d_submitted - 1) % d_tasks.size()];
            newest.result.legible)
            return newest.job.format->modes[newest.result.body.mode].slots;
    return d_read->signal.word_slots();
}

} // namespace gr::mash::core
