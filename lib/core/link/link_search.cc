// SPDX-License-Identifier: GPL-3.0-or-later
/// The part of link_receiver that decides when and where each link is searched for.
#include "core/link/link_receiver.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Of the usual search for format 2, for an absent user of a key that is heard in format 1.
constexpr double unlikely_beacons = 1.0 / 32;
/// A hint holds until this many slots after its frame, which spans two windows of any link.
constexpr int hint_slots = 64;
/// The last windows, in slots before the end: the final frame may be cut, or a closing one jammed.
constexpr int last_windows[] = { 0, 3, 8 };
/// While work is shed, links that can wait get one window in so many slots.
constexpr int slots_between_shed_checks = 256;
/// Beyond this, counts of correlations would overflow.
constexpr double max_effort = 1e6;

span around(std::int64_t earliness, std::int64_t margin = 0)
{
    const std::int64_t reach = slot_samples / 2 + margin;
    return { earliness - reach, earliness, earliness + reach };
}

} // namespace

double link_receiver::sweep_time() const
{
    return d_acquirer.sweep_time(2 * d_links.front().tracker.limits().tolerance());
}

void link_receiver::set_search_effort(double effort, bool heeds_symbols)
{
    require(effort >= 1 && effort <= max_effort, "the search effort must be between 1 and 1e6");
    d_acquirer.set_effort(effort, heeds_symbols);
}

void link_receiver::expect(const frame_report& frame)
{
    require(frame.link >= 0 && frame.link < d_settings.links(),
            "the frame is of a link that this receiver does not have");
    std::deque<hint>& hints = d_links[frame.link].hints;
    const auto later = [&](const hint& other) { return other.sample > frame.sample; };
    const std::int64_t offset = sample_at(frame.time_offset_s, d_settings.samp_rate);
    hints.insert(std::find_if(hints.begin(), hints.end(), later),
                 { frame.sample, std::clamp(offset, -timeline::limit, timeline::limit) });
}

void link_receiver::search(std::int64_t first, bool last_chance)
{
    for (std::size_t index = 0; index < d_links.size(); ++index) {
        d_links[index].tracker.tick({ first, d_timeline.origin(), d_live });
        heed_tracker(index);
    }
    std::vector<search_order> orders;
    for (std::size_t index = 0; index < d_links.size(); ++index)
        add_hints(index, first, orders.emplace_back(order_for(index)));
    if (!last_chance && sheds_search(first, orders))
        return count_shed(&receiver_status::searches_shed);
    const std::vector<search_result> results = d_acquirer.search(first, orders, last_chance);
    for (std::size_t index = 0; index < d_links.size(); ++index)
        try_sightings(index, results[index].sightings, first + search_reach);
    // A sweep counts only for the order that it served, and a lock has changed that.
    for (std::size_t index = 0; index < d_links.size(); ++index)
        if (link_tracker& tracker = d_links[index].tracker;
            tracker.order().round == orders[index].round)
            tracker.swept(results[index].near_swept, results[index].far_swept);
}

/// Checks for an earlier signal can wait, so they go first. The search for a lock goes last.
bool link_receiver::sheds_search(std::int64_t first, const std::vector<search_order>& orders)
{
    const bool skips = d_search_skipping.skips(slot_of(first), sheds(shed::frames));
    if (!sheds(shed::models) || !d_acquirer.has_work(first, orders))
        return false;
    if (!any_eager(orders))
        return slot_of(first) % slots_between_shed_checks >= d_acquirer.stride();
    if (skips)
        d_load.note_skip();
    return skips;
}

/// The users of a key share a clock, so one that was heard shows where the others would be. Those
/// that a whole sweep has not found either can wait.
search_order link_receiver::order_for(int index) const
{
    const link_tracker& self = d_links[index].tracker;
    search_order order = self.order();
    // The baselines, outside detectors and frames as arrays know format 1 only.
    if (d_settings.scheme != link_scheme::mash || d_detector || d_kept == keep::samples)
        order.beacons = 0;
    const int first_user = index - index % d_settings.users;
    const link_tracker* guide = nullptr;
    for (int other = first_user; other < first_user + d_settings.users; ++other) {
        const link_tracker& user = d_links[other].tracker;
        if (other != index && (user.is_locked() || (user.heard() && !guide && !self.heard())))
            guide = &user;
    }
    if (!guide || self.following())
        return order;
    order.expected.push_back(around(*guide->heard()));
    if (self.heard())
        order.expected.push_back(around(*self.heard()));
    if (self.seems_absent()) {
        order.need = search_order::urgency::patient;
        order.near.reset();
        order.beacons *= guide->heard_beacon() ? 1 : unlikely_beacons;
    }
    return order;
}

/// Adds the hints that have just passed, and the next one: its signal began at an unknown time.
void link_receiver::add_hints(int index, std::int64_t first, search_order& order)
{
    std::deque<hint>& hints = d_links[index].hints;
    const std::int64_t sample = first - d_timeline.zeros_before(first);
    while (!hints.empty() && hints.front().sample < sample - hint_slots * slot_samples)
        hints.pop_front();
    for (const hint& next : hints) {
        const double drift = 1e-6 * d_settings.max_clock_ppm * std::abs(next.sample - sample);
        const std::int64_t margin = std::min<double>(drift, hint_slots * slot_samples);
        order.expected.push_back(around(d_timeline.origin() + next.offset, margin));
        if (next.sample > sample)
            break;
    }
}

void link_receiver::finish()
{
    hand_over_excerpt(true);
    d_history.pad(missing_end);
    const std::int64_t end = d_history.end() + missing_end;
    advance(end);
    settle();
    // A short transmission may have outrun the sweep, and a lock may be on a replay, which lags
    // the original's end.
    for (const int slots_back : last_windows) {
        const std::int64_t first = end - search_reach - slots_back * slot_samples;
        const std::vector<link_status> totals = d_delivery.totals();
        bool missing = false;
        for (std::size_t index = 0; index < d_links.size(); ++index) {
            if (totals[index].ended || order_for(index).need == search_order::urgency::patient)
                continue;
            d_links[index].tracker.search_anew();
            missing = true;
        }
        if (!missing || first < -slot_samples)
            break;
        search(first, true);
        advance(end);
        settle();
    }
}

} // namespace gr::mash::core
