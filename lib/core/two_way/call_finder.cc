// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/two_way/call_finder.h"

#include "core/lock/search_scheduler.h"

namespace gr::mash::core {
namespace {

/// With that many, a new one takes the place of the oldest, once that has had time for a word.
constexpr std::size_t most_callers = 4;
constexpr int misses_to_drop = 12;
/// Sightings decoded on trial, per window.
constexpr int most_trials = 2;
/// A beacon at the timing of a signal that is followed may hide another's. Its slot numbers are
/// tried in one window of so many.
constexpr int windows_between_checks = 8;
/// Only one slot in so many gets every attempt, since anyone can make a replay hard to decode.
constexpr int slots_between_persistence = 4;

receiver_settings on_one_thread(receiver_settings settings)
{
    settings.threads = 1;
    return settings;
}

} // namespace

call_finder::call_finder(const receiver_settings& settings, const front_end& input, hearing& found)
    : d_settings(on_one_thread(settings)), d_input(input), d_found(found),
      d_pool(d_settings, input.history(), nullptr), d_acquirer(d_settings, input.history(), d_pool),
      d_next_search(input.history().end())
{
}

void call_finder::advance()
{
    for (; d_next_search + search_reach <= d_input.history().end();
         d_next_search += window_stride(d_settings.samp_rate) * slot_samples)
        search(d_next_search);
    d_callers.remove_if([this](caller& each) { return !follow(each); });
}

void call_finder::search(std::int64_t first)
{
    const auto earliness = [&](std::int64_t slot) { return slot * slot_samples - first; };
    const bool checks = d_draws() % windows_between_checks == 0;
    std::vector<search_order> orders(d_numbers.size());
    for (std::size_t link = 0; link < orders.size(); ++link) {
        const span& slots = d_numbers[link];
        if (slots.size())
            orders[link].far = { earliness(slots.low - 1),
                                 earliness(slots.centre),
                                 earliness(slots.high) };
        orders[link].format = &format_2();
    }
    for (const caller& each : d_callers) {
        if (checks)
            orders[each.link].need = search_order::urgency::check;
        if (!each.signal.misses())
            orders[each.link].expected.push_back(around(each.signal.earliness()));
    }

    std::vector<std::pair<int, sighting>> sightings;
    const std::vector<search_result> results = d_acquirer.search(first, orders, false);
    for (std::size_t link = 0; link < results.size(); ++link)
        for (const sighting& seen : results[link].sightings)
            sightings.emplace_back(link, seen);
    std::shuffle(sightings.begin(), sightings.end(), d_draws);
    int trials = 0;
    for (const auto& each : sightings) {
        const auto is_it = [&](const caller& known) {
            return known.link == each.first &&
                   std::abs(known.signal.earliness() - each.second.earliness()) <= probed_taps / 2;
        };
        if (std::none_of(d_callers.begin(), d_callers.end(), is_it) && trials++ < most_trials)
            try_sighting(each.first, each.second);
    }
}

void call_finder::try_sighting(int link, const sighting& seen)
{
    const bool is_full = d_callers.size() == most_callers;
    if (is_full && d_callers.front().slots < 2 * seen.format->modes[0].slots)
        return;
    frame_job job{ link, seen.slot, seen.position, /*fraction=*/0, seen.carrier, seen.format };
    job.model = model_set::plain(tap_limits(d_settings).usual);
    job.rough_carrier = job.probe = true;
    job.guesses = false;
    std::deque<frame_task> found{ decode(job) };
    if (!found.front().result.seen)
        return;
    if (is_full)
        d_callers.pop_front();
    const track signal(job, found.front().result, d_settings.max_clock_ppm);
    d_callers.push_back({ link, signal, word_assembler(d_settings, link, *seen.format) });

    const std::int64_t oldest = std::max<std::int64_t>(
        d_input.history().end() - (d_input.history_slots() - 1) * slot_samples, 0);
    track backwards = signal;
    for (std::int64_t slot = seen.slot - 1; backwards.misses() < misses_to_drop / 4; --slot) {
        job = backwards.job_for(slot);
        job.persist = false;
        if (job.position < oldest)
            break;
        if (frame_task task = decode(job); task.result.seen) {
            backwards.hit(slot, task.result);
            found.push_front(std::move(task));
        } else {
            backwards.miss();
        }
    }
    for (const frame_task& task : found)
        take(d_callers.back(), task);
}

bool call_finder::follow(caller& self)
{
    while (self.signal.misses() < misses_to_drop) {
        frame_job job = self.signal.next_job();
        if (job.position + nuller::end_sample > d_input.history().end())
            return true;
        job.persist = job.persist && job.slot % slots_between_persistence == 0;
        self.signal.pass();
        ++self.slots;
        const frame_task task = decode(job);
        if (task.result.seen)
            self.signal.hit(job.slot, task.result);
        else
            self.signal.miss();
        take(self, task);
    }
    return false;
}

frame_task call_finder::decode(const frame_job& job)
{
    frame_task task;
    task.job = job;
    task.job.mode = 0; // that of all calls
    d_pool.decode_now(task);
    return task;
}

void call_finder::take(caller& self, const frame_task& task)
{
    self.words.take(task, [&](const frame_task& word) {
        if (word.result.authenticated)
            d_found.add_word(d_settings.keys[self.link], word);
    });
}

} // namespace gr::mash::core
