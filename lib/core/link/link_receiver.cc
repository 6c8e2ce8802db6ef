// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/link_receiver.h"

namespace gr::mash::core {
namespace {

/// A result steers the slots this much later, which leaves those between to other threads.
constexpr double lag_s = 0.018;
constexpr int least_lag = 2, most_lag = 32;
/// These slots, among them all probes, keep every attempt. So the models still follow the room.
constexpr int slots_between_unhurried = 8;
/// The last windows, in slots before the end: the last word may be cut, or a closing one jammed.
constexpr int last_windows[] = { 0, 3, 8 };
/// While work is shed, links that can wait get one window in so many slots.
constexpr int slots_between_shed_checks = 256;
/// A probe searches so many seconds either way at most.
constexpr double most_probed_s = 5;

} // namespace

link_receiver::link_receiver(const receiver_settings& settings)
    : wanted(settings), d_settings(wanted.get()), d_input(d_settings),
      d_groups(settings.keys.size(), key_group(d_settings)), d_delivery(d_settings),
      d_load(settings.samp_rate), d_pool(d_settings,
                                         d_input.history(),
                                         [this](frame_task& task) {
                                             glimpses->offer(task);
                                             d_delivery.take(task);
                                         }),
      d_search(d_settings, d_groups, d_input.history(), d_input.time(), d_pool)
{
    glimpses = std::make_shared<glimpse_box>(settings.links());
    const auto decode = [this](const frame_job& job, double clock_ppm) {
        frame_task task;
        prepare(task, job, clock_ppm);
        d_pool.decode_now(task);
        d_pool.drain();
        return task;
    };
    const int lag =
        std::clamp<std::int64_t>(slots_in(lag_s, settings.samp_rate), least_lag, most_lag);
    for (int index = 0; index < settings.links(); ++index) {
        key_group& group = d_groups[index / settings.users];
        link_tracker& tracker = group.tracker(index % settings.users);
        const lock_trials trials(
            d_settings, index, tracker, d_delivery.guard(index), d_input.history_slots(), decode);
        d_links.push_back({ index, group, tracker, trials, std::vector<frame_task>(lag) });
    }
}

void link_receiver::set_detector(detector_function detect)
{
    require(bool(detect), "the detector must be a function");
    d_settings.detect = [detect, turn = std::make_shared<std::mutex>()](const frame_report& frame) {
        std::lock_guard lock(*turn);
        return detect(frame);
    };
}

void link_receiver::set_search_effort(double effort)
{
    // Beyond that, counts of correlations would overflow.
    require(effort >= 1 && effort <= 1e6, "the search effort must be between 1 and 1e6");
    d_settings.search_effort = effort;
    d_settings.is_thorough = !d_settings.is_brief; // a probe must be quick
}

double link_receiver::sweep_time() const
{
    return core::sweep_time(d_settings, 2 * d_links.front().tracker.limits().tolerance());
}

double link_receiver::probe(const excerpt& part, double effort) const
{
    require(part.antennas == d_settings.antennas, "the samples must be of the receiver's antennas");
    receiver_settings settings = wanted.get();
    settings.max_time_error = std::min(settings.max_time_error, most_probed_s);
    settings.threads = 1;
    settings.is_brief = true;
    link_receiver trial(settings);
    double clarity = 0;
    trial.on_frame(
        [&](const frame_report& frame) { clarity = frame.authenticated ? INFINITY : clarity; });
    trial.set_time(part.time);
    trial.set_search_effort(effort);
    const std::size_t count = part.samples.size() / part.antennas;
    std::vector<const cf32*> rows;
    for (int antenna = 0; antenna < part.antennas; ++antenna)
        rows.push_back(part.samples.data() + antenna * count);
    trial.push(rows.data(), count);
    for (const link& each : trial.d_links)
        if (each.tracker.is_locked() && each.tracker.following()->word_slots() > 1)
            clarity = std::max(clarity, each.tracker.following()->strength());
    return clarity;
}

void link_receiver::set_time(double unix_time, bool live)
{
    d_live = live;
    d_input.time().set_origin(sample_at(unix_time, d_settings.samp_rate) - d_input.history().end());
}

void link_receiver::push(const cf32* const* antennas, std::size_t count)
{
    if (wanted.has_news())
        take_settings();
    for (std::size_t done = 0; done < count; done += slot_samples) {
        d_input.append(antennas, done, std::min<std::size_t>(count - done, slot_samples));
        advance(d_input.history().end());
    }
    glimpses->offer(d_input.history());
}

/// A lock outlasts this, unless its signal is now too late.
void link_receiver::take_settings()
{
    settle();
    d_pool.drain();
    wanted.bring_to(d_settings);
    d_pool.renew();
    d_search.renew();
    for (link& each : d_links)
        each.tracker.renew(d_settings);
}

void link_receiver::insert_zeros(int count)
{
    d_input.time().add_zeros(d_input.history().end(), count);
    for (; count > 0; count -= slot_samples) {
        d_input.append_zeros(std::min(count, slot_samples));
        advance(d_input.history().end());
    }
}

void link_receiver::step(std::int64_t samples)
{
    samples = std::clamp(samples, -timeline::limit, timeline::limit);
    if (samples <= 0)
        return d_input.time().set_origin(d_input.time().origin() + samples);
    d_input.count_loss(samples);
    if (catch_up_with_loss(samples))
        return;
    // Zeros stand in for both ends of a gap, where slots reach into it. Its middle costs nothing.
    constexpr int edge = 2 * slot_samples;
    if (samples <= 2 * edge)
        return insert_zeros(samples);
    insert_zeros(edge);
    skip_time(samples - 2 * edge);
    insert_zeros(edge);
}

/// Moves the clock and every track on by so many samples, which get no index.
void link_receiver::skip_time(std::int64_t samples)
{
    settle();
    const std::int64_t before = d_input.time().origin();
    d_input.time().set_origin(before + samples);
    for (link& each : d_links) {
        each.tracker.skip(d_input.time().origin() - before);
        heed_tracker(each);
    }
}

/// A radio may tell of a loss only some slots after it. True if a link shows that it did: the
/// slots since are then decoded, and the loss is dealt with.
bool link_receiver::catch_up_with_loss(std::int64_t samples)
{
    if (samples <= max_taps) // a filter would find the slot either way
        return false;
    settle();
    const std::int64_t end = d_input.history().end();
    const auto shows_loss = [&](link& each) { return each.trials.try_newest_slot(end, samples); };
    if (std::none_of(d_links.begin(), d_links.end(), shows_loss))
        return false;
    skip_time(samples);
    for (link& each : d_links)
        lock_on(each, each.trials.try_newest_slot(end, 0), end);
    return true;
}

/// Does all that falls due up to this index, in the order of time.
void link_receiver::advance(std::int64_t end)
{
    while (true) {
        std::int64_t due = d_next_search + search_reach;
        link* first = nullptr;
        for (link& each : d_links) {
            const std::optional<frame_job> job = each.tracker.next_job();
            if (!job)
                continue;
            // Retiring a result moves the prediction a little, hence the margin.
            const std::int64_t complete = job->position + nuller::end_sample + max_taps;
            if (complete <= due) {
                due = complete;
                first = &each;
            }
        }
        if (due > end)
            break;
        if (first) {
            submit_next(*first);
        } else {
            search(d_next_search, false);
            d_next_search += window_stride(d_settings.samp_rate) * slot_samples;
        }
    }
}

void link_receiver::prepare(frame_task& task, const frame_job& job, double clock_ppm)
{
    task.job = job;
    task.kept = d_settings.detect ? keep::samples : d_kept.load();
    task.context.link = job.link;
    task.context.slot = job.slot;
    task.context.sample = job.position - d_input.time().zeros_before(job.position);
    task.context.clock_offset_ppm = clock_ppm;
    task.context.time_offset_s =
        (job.slot * slot_samples - job.position - d_input.time().origin()) / d_settings.samp_rate;
}

void link_receiver::submit_next(link& self)
{
    frame_job job = self.tracker.next_job().value();
    self.tracker.pass_job();
    if (d_input.time().zeros_in(job.position, slot_samples) > slot_samples / 2)
        return; // known to be lost, which is no sign of a lost lock
    const track& signal = *self.tracker.following();
    if (self.skipping.skips(job.slot, sheds(shed::frames), signal.word_slots(), signal.reach())) {
        settle(); // the history will not wait for the slots still under way
        d_load.note_skip();
        return d_input.count_shed(&receiver_status::frames_shed);
    }
    if (sheds(shed::models) && job.slot % slots_between_unhurried) {
        job.hurried = true;
        job.guesses = job.unsettled = false;
        job.persist = job.persist && !sheds(shed::retries);
        d_input.count_shed(&receiver_status::frames_hurried);
    }
    frame_task& task = self.tasks[self.submitted++ % self.tasks.size()];
    prepare(task, job, signal.clock_ppm());
    task.is_shown = glimpses->wants_slot(self.index);
    d_pool.submit(task);
    if (self.submitted - self.retired == std::int64_t(self.tasks.size()))
        retire_oldest(self);
}

/// Lets the oldest slot under way steer its track.
void link_receiver::retire_oldest(link& self)
{
    const frame_task& task = self.tasks[self.retired++ % self.tasks.size()];
    d_pool.wait(task);
    word_news news = task.news;
    news.refused &= !task.job.hurried;
    if (task.result.seen || (task.result.authenticated && news.accepted))
        self.tracker.hit(task.job.slot, task.result);
    else if (!task.job.hurried)
        self.tracker.miss();
    self.tracker.heed(news);
    if (task.news.accepted)
        self.skipping.word_ended(task.job.slot);
    heed_tracker(self);
}

void link_receiver::settle()
{
    for (link& each : d_links)
        while (each.retired < each.submitted)
            retire_oldest(each);
}

/// Follows up an event that may have changed the tracker's state.
void link_receiver::heed_tracker(link& self)
{
    d_delivery.set_locked(self.index, self.tracker.delivers());
    if (!self.tracker.following() && self.retired < self.submitted) {
        d_pool.drain(); // the history will not wait for the slots still under way
        self.retired = self.submitted;
    }
}

/// When work is shed, checks for an earlier signal go first, and the search for a lock last.
void link_receiver::search(std::int64_t first, bool last_chance)
{
    for (link& each : d_links) {
        each.tracker.tick({ first, d_input.time().origin(), d_live });
        heed_tracker(each);
    }
    const std::optional<search_order::urgency> need = d_search.plan(first);
    const bool is_gap =
        !last_chance && d_search_skipping.skips(slot_of(first), sheds(shed::frames));
    if (need && !last_chance && sheds(shed::models)) {
        const bool is_eager = need == search_order::urgency::eager;
        if (is_eager && is_gap)
            d_load.note_skip();
        const bool is_turn =
            slot_of(first) % slots_between_shed_checks < window_stride(d_settings.samp_rate);
        if (is_eager ? is_gap : !is_turn)
            return d_input.count_shed(&receiver_status::searches_shed);
    }
    d_search.search(last_chance, [&](int index, const std::vector<sighting>& sightings) {
        const auto count = [&](frame_task& trial) { d_delivery.take(trial); };
        link& self = d_links[index];
        lock_on(self, self.trials.try_sightings(sightings, count), first + search_reach);
    });
}

/// Delivers the slots up to this one, if there is one, and follows on from there.
void link_receiver::lock_on(link& self, const std::optional<frame_task>& first, std::int64_t now)
{
    if (first && sheds(shed::models))
        d_input.count_shed(&receiver_status::searches_shed);
    auto lock = first ? self.trials.lock_on(*first, now, !sheds(shed::models)) : std::nullopt;
    if (!lock)
        return;
    self.group.rouse(lock->began_lately);
    self.retired = self.submitted; // their results are of the signal before
    self.tracker.acquire(lock->signal, lock->closing);
    heed_tracker(self);
    for (frame_task& task : lock->found) {
        d_delivery.take(task);
        self.tracker.heed(task.news);
        heed_tracker(self);
    }
}

void link_receiver::finish()
{
    d_input.finish(missing_end);
    const std::int64_t end = d_input.history().end() + missing_end;
    advance(end);
    settle();
    // A short transmission may have outrun the sweep, and a lock may be on a replay, which lags
    // the original's end.
    for (const int slots_back : last_windows) {
        const std::int64_t first = end - search_reach - slots_back * slot_samples;
        const std::vector<link_status> totals = d_delivery.totals();
        bool missing = false;
        for (link& each : d_links) {
            const search_order order = each.group.order_for(each.index % d_settings.users);
            if (totals[each.index].ended || order.need == search_order::urgency::patient)
                continue;
            each.tracker.search_anew();
            missing = true;
        }
        if (!missing || first < -slot_samples)
            break;
        search(first, true);
        advance(end);
        settle();
    }
}

receiver_status link_receiver::status() const
{
    receiver_status status = d_input.describe();
    status.links = d_delivery.totals();
    return status;
}

} // namespace gr::mash::core
