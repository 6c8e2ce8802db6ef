// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/link_receiver.h"

#include "core/format/slots.h"

#include <sched.h>

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A result steers the frames this much later, which leaves those between to other threads.
constexpr double lag_s = 0.018;
/// A lock decodes back through this much, more than a whole sweep of the search takes.
constexpr double history_s = 0.2;
constexpr double search_every_s = 0.009;
/// Slot numbers tried per slot of input. At 26, ±1 s is swept within a transmitter's lead-in.
constexpr int search_budget = 26;
/// Each missed frame brings the check for an earlier signal this much closer, down to a limit.
constexpr int slots_per_miss = 128;
constexpr int min_slots_between_checks = 64;
constexpr int slots_between_inspections = 16;

const receiver_settings& checked(const receiver_settings& settings)
{
    check_sample_rate(settings.samp_rate);
    check_users(settings.users);
    require(!settings.keys.empty(), "a receiver needs a key");
    require(settings.keys.size() * settings.users <= 64, "keys × users must be 64 at most");
    for (auto each = settings.keys.begin(); each != settings.keys.end(); ++each)
        require(std::find(settings.keys.begin(), each, *each) == each,
                "the same key is given twice; transmitters that share a key are its users");
    require(settings.antennas >= 1 && settings.antennas <= 16,
            "the link receiver takes 1 to 16 antennas, not " + std::to_string(settings.antennas));
    const int most = std::min(max_taps, (max_stacked_rows / settings.antennas - 1) | 1);
    require(settings.taps == 0 || (settings.taps > 0 && settings.taps % 2 && settings.taps <= most),
            "taps must be 0, for automatic, or odd and at most " + std::to_string(most));
    require(settings.max_carrier_offset >= 0, "the largest carrier offset cannot be negative");
    require(settings.max_clock_ppm >= 0 && settings.max_clock_ppm <= 500,
            "the largest sample clock offset must be between 0 and 500 ppm");
    require(settings.max_time_error >= 0 && settings.max_time_error <= 3600,
            "the largest wall clock error must be between 0 and 3600 seconds");
    require(settings.threads >= 0 && settings.threads <= 64, "threads must be between 0 and 64");
    return settings;
}

int slots_for(double seconds, double rate, int least, int most)
{
    return std::clamp<std::int64_t>(slots_in(seconds, rate), least, most);
}

/// Past a quarter of the sample rate, too much of the signal would lie outside the band.
int tunings_for(const receiver_settings& settings)
{
    const double reach = 2 * pi * std::min(settings.max_carrier_offset / settings.samp_rate, 0.25);
    return std::max(1, int(std::ceil(reach / sync_correlator::carrier_reach)));
}

int usable_cores()
{
#ifdef __linux__
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    return std::thread::hardware_concurrency();
}

int threads_for(const receiver_settings& settings)
{
    return settings.threads ? settings.threads : std::clamp(usable_cores(), 1, 4);
}

} // namespace

link_receiver::link::link(const key& secret, int user, const receiver_settings& settings, int lag)
    : words(settings.format, secret, user), plan(settings.samp_rate, settings.max_time_error),
      tasks(lag)
{
}

link_receiver::link_receiver(const receiver_settings& settings)
    : d_settings(checked(settings)), d_lag(slots_for(lag_s, settings.samp_rate, 2, 32)),
      d_history_slots(
          slots_for(history_s, settings.samp_rate, 48, std::min(256, 2048 / settings.antennas))),
      d_search_stride(slots_for(search_every_s, settings.samp_rate, 1, 4)),
      d_tunings(tunings_for(settings)),
      d_history(settings.antennas, d_history_slots * slot_samples, 2 * slot_samples),
      d_synchronizer(settings.format, settings.antennas),
      d_delivery(d_settings.format, settings.links(), settings.samp_rate),
      d_monitor(settings.antennas),
      d_pool(d_settings, d_history, threads_for(settings), [this](frame_task& task) {
          d_delivery.take(task);
      })
{
    for (int index = 0; index < settings.links(); ++index)
        d_links.emplace_back(
            settings.keys[index / settings.users], index % settings.users, settings, d_lag);
}

void link_receiver::set_time(double unix_time)
{
    d_timeline.set_origin(sample_at(unix_time, d_settings.samp_rate) - d_history.end());
}

void link_receiver::push(const cf32* const* antennas, std::size_t count)
{
    for (std::size_t done = 0; done < count;) {
        const int piece = std::min<std::size_t>(count - done, slot_samples);
        d_history.append(antennas, done, piece);
        done += piece;
        advance(d_history.end());
    }
    std::lock_guard lock(d_mutex);
    d_counts.samples += count;
    d_counts.samples_invalid = d_history.invalid();
}

void link_receiver::insert_zeros(int count)
{
    d_timeline.add_zeros(d_history.end(), count);
    for (; count > 0; count -= slot_samples) {
        d_history.append_zeros(std::min(count, slot_samples));
        advance(d_history.end());
    }
}

void link_receiver::step(std::int64_t samples)
{
    samples = std::clamp(samples, -timeline::limit, timeline::limit);
    if (samples <= 0)
        return d_timeline.set_origin(d_timeline.origin() + samples);
    {
        std::lock_guard lock(d_mutex);
        ++d_counts.overflows;
        d_counts.samples_lost += samples;
    }
    // Zeros stand in for both ends of a gap, where frames reach into it. Its middle costs nothing.
    constexpr int edge = 2 * slot_samples;
    if (samples <= 2 * edge)
        return insert_zeros(samples);
    insert_zeros(edge);
    settle();
    const std::int64_t before = d_timeline.origin();
    d_timeline.set_origin(before + samples - 2 * edge);
    const std::int64_t skipped = d_timeline.origin() - before;
    for (link& each : d_links) {
        if (each.last_earliness && std::abs(*each.last_earliness += skipped) > timeline::limit) {
            each.last_earliness.reset();
            each.following.reset();
        }
        if (each.following) {
            each.following->skip(skipped);
            each.next_slot += skipped / slot_samples;
        }
    }
    insert_zeros(edge);
}

/// Does all that falls due up to this index, in the order of time.
void link_receiver::advance(std::int64_t end)
{
    while (true) {
        std::int64_t due = d_next_search + search_reach;
        int first = -1;
        for (std::size_t index = 0; index < d_links.size(); ++index) {
            const link& each = d_links[index];
            if (!each.following)
                continue;
            // Retiring a result moves the prediction a little, hence the margin.
            const std::int64_t complete =
                each.following->job_for(each.next_slot).position + nuller::end_sample + max_taps;
            if (complete <= due) {
                due = complete;
                first = index;
            }
        }
        if (due > end)
            break;
        if (first >= 0) {
            submit_next(first);
        } else {
            search(d_next_search, search_budget * d_search_stride);
            d_next_search += d_search_stride * slot_samples;
        }
    }
    if (d_next_inspection + input_monitor::stretch <= d_history.end()) {
        std::lock_guard lock(d_mutex);
        if (!d_timeline.zeros_in(d_next_inspection, input_monitor::stretch))
            d_monitor.inspect(d_history, d_next_inspection);
        d_next_inspection += slots_between_inspections * slot_samples;
    }
}

void link_receiver::prepare(frame_task& task, const frame_job& job, double clock_ppm) const
{
    task.job = job;
    task.keep_symbols = d_keep_symbols;
    task.context.link = job.link;
    task.context.slot = job.slot;
    task.context.sample = job.position - d_timeline.zeros_before(job.position);
    task.context.clock_offset_ppm = clock_ppm;
    task.context.time_offset_s =
        (job.slot * slot_samples - job.position - d_timeline.origin()) / d_settings.samp_rate;
}

void link_receiver::submit_next(int index)
{
    link& self = d_links[index];
    const frame_job job = self.following->job_for(self.next_slot++);
    if (d_timeline.zeros_in(job.position, slot_samples) > slot_samples / 2)
        return; // known to be lost, which is no sign of a lost lock
    frame_task& task = self.tasks[self.submitted++ % d_lag];
    prepare(task, job, self.following->clock_ppm());
    d_pool.submit(task);
    if (self.submitted - self.retired == d_lag)
        retire_oldest(index);
}

/// Lets the oldest frame under way steer its track.
void link_receiver::retire_oldest(int index)
{
    link& self = d_links[index];
    const frame_task& task = self.tasks[self.retired++ % d_lag];
    d_pool.wait(task);
    if (!self.following)
        return;
    if (task.accepted) {
        self.following->hit(task.job.slot, task.result);
        self.last_earliness = self.following->earliness();
        self.ending = body_header::read(task.result.body).offset == body_header::closing;
        return set_locked(index, true);
    }
    self.following->miss();
    // A replay with holes in it would hold the lock, and starve the link, until the next check.
    const std::int64_t soonest = self.last_check + min_slots_between_checks * slot_samples;
    if (self.next_check > soonest)
        self.next_check = std::max(soonest, self.next_check - slots_per_miss * slot_samples);
    if (self.ending || self.following->misses() >= misses_to_search)
        set_locked(index, false);
    if (self.ending || self.following->misses() >= misses_to_drop) {
        self.following.reset();
        d_pool.drain(); // the history will not wait for the frames still under way
    }
}

void link_receiver::settle()
{
    for (std::size_t index = 0; index < d_links.size(); ++index)
        while (d_links[index].retired < d_links[index].submitted)
            retire_oldest(index);
}

void link_receiver::set_locked(int index, bool locked)
{
    link& self = d_links[index];
    if (self.locked == locked)
        return;
    self.locked = locked;
    self.plan.restart();
    d_delivery.set_locked(index, locked);
}

receiver_status link_receiver::status() const
{
    std::lock_guard lock(d_mutex);
    receiver_status status = d_counts;
    status.links = d_delivery.totals();
    d_monitor.describe(status);
    return status;
}

} // namespace gr::mash::core
