// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/link_receiver.h"

namespace gr::mash::core {
namespace {

/// The last windows, in slots before the end: the last word may be cut, or a closing one jammed.
constexpr int last_windows[] = { 0, 3, 8 };
/// While work is shed, links that can wait get one window in so many slots.
constexpr int slots_between_shed_checks = 256;
/// A probe searches so many seconds either way at most.
constexpr double most_probed_s = 5;

} // namespace

link_receiver::link_receiver(const receiver_settings& settings)
    : wanted(settings), d_settings(wanted.get()), d_input(d_settings),
      d_shared(d_input.history(), settings.links(), [this] { d_pool.drain(); }),
      d_groups(settings.keys.size(), key_group(d_settings)), d_delivery(d_settings),
      d_load(settings.samp_rate), d_pool(d_settings,
                                         d_input.history(),
                                         [this](frame_task& task) {
                                             glimpses->offer(task);
                                             d_delivery.take(task);
                                         }),
      d_search(d_settings, d_groups, d_input.history(), d_input.time(), d_pool)
{
    set_thorough(false);
    glimpses = std::make_shared<glimpse_box>(settings.links());
    const receiver_parts parts{ d_settings, d_input, d_shared, d_pool,
                                d_delivery, d_load,  glimpses, d_kept };
    for (int index = 0; index < settings.links(); ++index)
        d_links.emplace_back(parts, index, d_groups[index / settings.users]);
    if (settings.links() > 1 && !settings.brief_slots)
        d_second_pass.emplace(parts, d_links, d_search);
}

void link_receiver::set_detector(detector_function detect)
{
    require(bool(detect), "the detector must be a function");
    d_settings.detect = [detect, turn = std::make_shared<std::mutex>()](const frame_report& frame) {
        std::lock_guard lock(*turn);
        return detect(frame);
    };
    // It is to get each slot once, and is judged by what it makes of the input.
    d_delivery.keep_order(nullptr);
    d_second_pass.reset();
    set_thorough(true);
}

void link_receiver::set_search_effort(double effort)
{
    // Beyond that, counts of correlations would overflow.
    require(effort >= 1 && effort <= 1e6, "the search effort must be between 1 and 1e6");
    d_settings.search_effort = effort;
    d_settings.can_wait = !d_settings.brief_slots; // a probe must be quick
}

void link_receiver::set_thorough(bool thorough)
{
    // A rival must not fail for want of time.
    d_settings.is_thorough =
        thorough || d_settings.scheme == link_scheme::clear || d_settings.detect;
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
    const std::size_t count = part.samples.size() / part.antennas;
    settings.brief_slots = std::min<std::size_t>(count / slot_samples + 1, excerpt_samples);
    link_receiver trial(settings);
    double clarity = 0;
    trial.on_frame(
        [&](const frame_report& frame) { clarity = frame.authenticated ? INFINITY : clarity; });
    trial.set_time(part.time);
    trial.set_search_effort(effort);
    std::vector<const cf32*> rows;
    for (int antenna = 0; antenna < part.antennas; ++antenna)
        rows.push_back(part.samples.data() + antenna * count);
    trial.push(rows.data(), count);
    for (const link_reader& each : trial.d_links)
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
    if (d_second_pass)
        d_second_pass->renew();
    for (link_reader& each : d_links)
        each.renew();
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
    conclude(d_input.history().end());
    const std::int64_t before = d_input.time().origin();
    d_input.time().set_origin(before + samples);
    for (link_reader& each : d_links)
        each.skip(d_input.time().origin() - before);
}

/// A radio may tell of a loss only some slots after it. True if a link shows that it did: the
/// slots since are then decoded, and the loss is dealt with.
bool link_receiver::catch_up_with_loss(std::int64_t samples)
{
    if (samples <= max_taps) // a filter would find the slot either way
        return false;
    settle();
    const std::int64_t end = d_input.history().end();
    const auto shows_loss = [&](link_reader& each) {
        return each.trials.try_newest_slot(end, samples);
    };
    if (std::none_of(d_links.begin(), d_links.end(), shows_loss))
        return false;
    skip_time(samples);
    for (link_reader& each : d_links)
        lock_on(each, each.trials.try_newest_slot(end, 0), end);
    return true;
}

/// Does all that falls due up to this index, in the order of time.
void link_receiver::advance(std::int64_t end)
{
    while (true) {
        std::int64_t due = d_next_search + search_reach;
        link_reader* first = nullptr;
        for (link_reader& each : d_links) {
            const std::optional<frame_job> job = each.tracker.next_job();
            if (job && !each.rank && job->position + slot_reach <= due) {
                due = job->position + slot_reach;
                first = &each;
            }
        }
        if (d_second_pass && d_second_pass->due() < due && d_second_pass->due() <= end) {
            d_second_pass->run_round();
        } else if (due > end) {
            break;
        } else if (first) {
            first->submit_next();
        } else {
            search(d_next_search, false);
            d_next_search += window_stride(d_settings.samp_rate) * slot_samples;
        }
    }
}

void link_receiver::settle()
{
    for (link_reader& each : d_links)
        each.settle();
}

/// Decodes all that can be, of the samples before this index.
void link_receiver::conclude(std::int64_t end)
{
    settle();
    if (d_second_pass)
        d_second_pass->conclude(end);
}

void link_receiver::flush()
{
    drain();
    if (d_second_pass)
        d_second_pass->conclude(d_input.history().end());
    d_delivery.expire(d_input.history().end());
}

/// When work is shed, checks for an earlier signal go first, and the search for a lock last.
void link_receiver::search(std::int64_t first, bool last_chance)
{
    for (link_reader& each : d_links)
        each.tick({ first, d_input.time().origin(), d_live });
    const std::optional<search_order::urgency> need = d_search.plan(first);
    const bool is_gap =
        !last_chance && d_search_skipping.skips(slot_of(first), d_load.sheds(shed::frames));
    if (need && !last_chance && d_load.sheds(shed::models)) {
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
        link_reader& self = d_links[index];
        lock_on(self, self.trials.try_sightings(sightings, count), first + search_reach);
    });
}

/// Delivers the slots up to this one, if there is one, and follows on from there.
void link_receiver::lock_on(link_reader& self,
                            const std::optional<frame_task>& first,
                            std::int64_t now)
{
    if (first && d_load.sheds(shed::models))
        d_input.count_shed(&receiver_status::searches_shed);
    if (auto lock =
            first ? self.trials.lock_on(*first, now, !d_load.sheds(shed::models)) : std::nullopt)
        self.follow(std::move(*lock));
}

void link_receiver::finish()
{
    d_input.finish(missing_end);
    const std::int64_t end = d_input.history().end() + missing_end;
    advance(end);
    conclude(end);
    // A short transmission may have outrun the sweep, and a lock may be on a replay, which lags
    // the original's end.
    for (const int slots_back : last_windows) {
        const std::int64_t first = end - search_reach - slots_back * slot_samples;
        const std::vector<link_status> totals = d_delivery.totals();
        bool missing = false;
        for (link_reader& each : d_links) {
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
        conclude(end);
        if (d_second_pass)
            d_second_pass->take_last_chance(first);
    }
    d_delivery.expire(end);
}

receiver_status link_receiver::status() const
{
    receiver_status status = d_input.describe();
    status.links = d_delivery.totals();
    return status;
}

} // namespace gr::mash::core
