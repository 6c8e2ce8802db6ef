// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/search_scheduler.h"

namespace gr::mash::core {
namespace {

/// A hint holds until this many slots after its frame, which spans two windows of any link.
constexpr int hint_slots = 64;

} // namespace

search_scheduler::search_scheduler(const receiver_settings& settings,
                                   std::vector<key_group>& groups,
                                   const sample_history& history,
                                   const timeline& time,
                                   crew& helpers)
    : d_settings(settings), d_groups(groups), d_timeline(time), d_history(history),
      d_helpers(helpers), d_hints(settings.links())
{
    renew();
}

void search_scheduler::expect(const frame_report& frame)
{
    require(frame.link >= 0 && frame.link < d_settings.links(),
            "the frame is of a link that this receiver does not have");
    std::deque<hint>& hints = d_hints[frame.link];
    const auto later = [&](const hint& other) { return other.sample > frame.sample; };
    const std::int64_t offset = sample_at(frame.time_offset_s, d_settings.samp_rate);
    hints.insert(std::find_if(hints.begin(), hints.end(), later),
                 { frame.sample, std::clamp(offset, -timeline::limit, timeline::limit) });
}

search_order search_scheduler::order_for(int link, std::int64_t first) const
{
    search_order order = d_groups[link / d_settings.users].order_for(link % d_settings.users);
    add_hints(d_hints[link], first, order);
    return order;
}

std::optional<search_order::urgency> search_scheduler::plan(std::int64_t first)
{
    d_first = first;
    d_orders.clear();
    auto need = search_order::urgency::check;
    for (int link = 0; link < d_settings.links(); ++link)
        need = std::min(need, d_orders.emplace_back(order_for(link, first)).need);
    return d_acquirer->has_work(first, d_orders) ? std::optional(need) : std::nullopt;
}

void search_scheduler::search(bool last_chance,
                              const std::function<void(int, const std::vector<sighting>&)>& hand_on)
{
    const double before = d_acquirer->work();
    const std::vector<search_result> results = d_acquirer->search(d_first, d_orders, last_chance);
    const double share =
        (d_acquirer->work() - before) / (d_settings.links() * d_settings.search_effort);
    for (int link = 0; link < d_settings.links(); ++link)
        hand_on(link, results[link].sightings);
    // A sweep counts only for the order that it served, and a lock has changed that.
    for (int link = 0; link < d_settings.links(); ++link) {
        link_tracker& tracker = d_groups[link / d_settings.users].tracker(link % d_settings.users);
        if (tracker.heard()) // a link is not to begin in debt
            tracker.budget.charge_search(share);
        if (tracker.order().round == d_orders[link].round)
            tracker.swept(results[link].near_swept, results[link].far_swept);
    }
}

/// Adds the hints that have just passed, and the next one: its signal began at an unknown time.
void search_scheduler::add_hints(const std::deque<hint>& hints,
                                 std::int64_t first,
                                 search_order& order) const
{
    const std::int64_t sample = first - d_timeline.zeros_before(first);
    const auto has_lapsed = [&](const hint& old) {
        return old.sample < sample - hint_slots * slot_samples;
    };
    for (auto each = std::partition_point(hints.begin(), hints.end(), has_lapsed);
         each != hints.end();
         ++each) {
        const hint& next = *each;
        const double drift = 1e-6 * d_settings.max_clock_ppm * std::abs(next.sample - sample);
        const std::int64_t margin = std::min<double>(drift, hint_slots * slot_samples);
        order.expected.push_back(around(d_timeline.origin() + next.offset, margin));
        if (next.sample > sample)
            break;
    }
}

} // namespace gr::mash::core
