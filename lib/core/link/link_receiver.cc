// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/link_receiver.h"

#include "core/format/slots.h"

#include <sched.h>

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A result steers the frames this much later, which leaves those between to other threads.
constexpr double lag_s = 0.018;
constexpr int least_lag = 2, most_lag = 32;
/// A lock decodes back through this much, more than a whole sweep of the search takes.
constexpr double history_s = 0.2;
/// In slots. The least holds the frames under way; the most, with all antennas, take 75 MB.
constexpr int least_history = 48, most_history = 256, most_history_in_all = 2048;
/// More gain little, since one thread feeds them.
constexpr int most_default_threads = 4;
/// Inspecting one stretch in this many slots costs next to nothing, and warns within 40 ms.
constexpr int slots_between_inspections = 16;
/// These frames, among them all probes, keep every attempt. So the models still follow the room.
constexpr int slots_between_unhurried = 8;
/// The status tells of shedding for this long, in seconds of signal.
constexpr double shedding_shown_s = 1;
constexpr int excerpt_samples = 1 << 17;
static_assert(excerpt_samples + slot_samples <= least_history * slot_samples);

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
    const int most = std::min(probed_taps, (max_stacked_rows / settings.antennas - 1) | 1);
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

int history_slots(const receiver_settings& settings)
{
    const int most = std::min(most_history, most_history_in_all / settings.antennas);
    return slots_for(settings.is_brief ? 0 : history_s, settings.samp_rate, least_history, most);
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
    return settings.threads ? settings.threads
                            : std::clamp(usable_cores(), 1, most_default_threads);
}

} // namespace

link_receiver::link_receiver(const receiver_settings& settings)
    : d_settings(checked(settings)),
      d_lag(slots_for(lag_s, settings.samp_rate, least_lag, most_lag)),
      d_history_slots(history_slots(settings)),
      d_history(settings.antennas, d_history_slots * slot_samples, 2 * slot_samples),
      d_load(settings.samp_rate),
      d_links(settings.links(),
              { { settings.samp_rate, settings.max_time_error, settings.max_clock_ppm },
                std::vector<frame_task>(d_lag) }),
      d_delivery(d_settings, settings.samp_rate), d_monitor(settings.antennas),
      d_pool(d_settings,
             d_history,
             threads_for(settings),
             [this](frame_task& task) { d_delivery.take(task); }),
      d_acquirer(settings.format,
                 d_history,
                 { settings.keys,
                   settings.users,
                   settings.way,
                   settings.samp_rate,
                   settings.max_carrier_offset,
                   settings.max_clock_ppm },
                 d_pool)
{
}

void link_receiver::set_detector(detector_function detect)
{
    require(bool(detect), "the detector must be a function");
    d_detector.emplace(d_settings, d_settings.samp_rate, std::move(detect));
    d_pool.set_review([this](frame_task& task) { d_detector->judge(task); });
}

void link_receiver::set_time(double unix_time, bool live)
{
    d_live = live;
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

void link_receiver::note_pace(const pace& last)
{
    if (last.samples > 0)
        d_load.note(last);
}

void link_receiver::count_shed(std::uint64_t receiver_status::*counter)
{
    std::lock_guard lock(d_mutex);
    ++(d_counts.*counter);
    d_shedding_until = d_counts.samples + std::uint64_t(shedding_shown_s * d_settings.samp_rate);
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
    if (catch_up_with_loss(samples))
        return;
    // Zeros stand in for both ends of a gap, where frames reach into it. Its middle costs nothing.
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
    const std::int64_t before = d_timeline.origin();
    d_timeline.set_origin(before + samples);
    for (std::size_t index = 0; index < d_links.size(); ++index) {
        d_links[index].tracker.skip(d_timeline.origin() - before);
        heed_tracker(index);
    }
}

void link_receiver::stamp(long double seconds)
{
    if (!std::isfinite(seconds))
        return;
    if (d_stamp) {
        const long double elapsed = (seconds - d_stamp->seconds) * d_settings.samp_rate;
        const long double limit = timeline::limit;
        step(std::llround(
            std::clamp(elapsed - (d_counts.samples - d_stamp->sample), -limit, limit)));
    }
    d_stamp = { seconds, d_counts.samples };
}

/// Does all that falls due up to this index, in the order of time.
void link_receiver::advance(std::int64_t end)
{
    while (true) {
        std::int64_t due = d_next_search + search_reach;
        int first = -1;
        for (std::size_t index = 0; index < d_links.size(); ++index) {
            const std::optional<frame_job> job = d_links[index].tracker.next_job();
            if (!job)
                continue;
            // Retiring a result moves the prediction a little, hence the margin.
            const std::int64_t complete = job->position + nuller::end_sample + max_taps;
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
            search(d_next_search, false);
            d_next_search += d_acquirer.stride() * slot_samples;
        }
    }
    if (d_next_inspection + input_monitor::stretch <= d_history.end()) {
        std::lock_guard lock(d_mutex);
        if (!d_timeline.zeros_in(d_next_inspection, input_monitor::stretch))
            d_monitor.inspect(d_history, d_next_inspection);
        d_next_inspection += slots_between_inspections * slot_samples;
    }
    hand_over_excerpt(false);
}

/// The last one reaches back as far as it must, or is all of a short input.
void link_receiver::hand_over_excerpt(bool is_last)
{
    const std::int64_t end = std::min(d_history.end(), d_next_excerpt + excerpt_samples);
    if (!d_on_excerpt || end - d_next_excerpt < (is_last ? 1 : excerpt_samples))
        return;
    const std::int64_t first = std::max<std::int64_t>(end - excerpt_samples, 0);
    excerpt taken{ d_history.antennas(), {}, (d_timeline.origin() + first) / d_settings.samp_rate };
    taken.samples.reserve(taken.antennas * (end - first));
    for (int antenna = 0; antenna < taken.antennas; ++antenna)
        for (std::int64_t at = first; at < end; at += slot_samples) {
            const cf32* part = d_history.at(antenna, at);
            taken.samples.insert(
                taken.samples.end(), part, part + std::min<std::int64_t>(slot_samples, end - at));
        }
    d_next_excerpt +=
        std::clamp<std::int64_t>(d_on_excerpt(std::move(taken)), slot_samples, timeline::limit);
}

void link_receiver::prepare(frame_task& task, const frame_job& job, double clock_ppm) const
{
    task.job = job;
    task.kept = d_detector ? keep::samples : d_kept.load();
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
    frame_job job = self.tracker.next_job().value();
    self.tracker.pass_job();
    if (d_timeline.zeros_in(job.position, slot_samples) > slot_samples / 2)
        return; // known to be lost, which is no sign of a lost lock
    const track& signal = *self.tracker.following();
    if (self.skipping.skips(job.slot, sheds(shed::frames), signal.word_slots(), signal.reach())) {
        settle(); // the history will not wait for the frames still under way
        d_load.note_skip();
        return count_shed(&receiver_status::frames_shed);
    }
    if (sheds(shed::models) && job.slot % slots_between_unhurried) {
        job.hurried = true;
        job.guesses = job.unsettled = false;
        job.persist = job.persist && !sheds(shed::retries);
        count_shed(&receiver_status::frames_hurried);
    }
    frame_task& task = self.tasks[self.submitted++ % d_lag];
    prepare(task, job, signal.clock_ppm());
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
    if (task.job.with_beacon ? task.result.seen : task.news.accepted)
        self.tracker.hit(task.job.slot, task.result, task.news.closes);
    else if (!task.job.hurried)
        self.tracker.miss();
    if (task.job.with_beacon)
        self.tracker.heed(task.news);
    if (task.news.accepted)
        self.skipping.word_ended(task.job.slot);
    heed_tracker(index);
}

void link_receiver::settle()
{
    for (std::size_t index = 0; index < d_links.size(); ++index)
        while (d_links[index].retired < d_links[index].submitted)
            retire_oldest(index);
}

/// Follows up an event that may have changed the tracker's state.
void link_receiver::heed_tracker(int index)
{
    link& self = d_links[index];
    d_delivery.set_locked(index, self.tracker.delivers());
    if (!self.tracker.following() && self.retired < self.submitted) {
        d_pool.drain(); // the history will not wait for the frames still under way
        self.retired = self.submitted;
    }
}

receiver_status link_receiver::status() const
{
    std::lock_guard lock(d_mutex);
    receiver_status status = d_counts;
    status.shedding = d_counts.samples < d_shedding_until;
    status.links = d_delivery.totals();
    d_monitor.describe(status);
    return status;
}

} // namespace gr::mash::core
