// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/lock/key_group.h"
#include "core/lock/timeline.h"
#include "core/sync/acquirer.h"

namespace gr::mash::core {

/// A search window can be used once a slot that starts at its end is complete.
constexpr int search_reach = slot_samples + nuller::end_sample;

/// Decides where each link is searched for, and runs that search.
class search_scheduler
{
public:
    search_scheduler(const receiver_settings& settings,
                     std::vector<key_group>& groups,
                     const sample_history& history,
                     const timeline& time,
                     crew& helpers);

    /// For settings that have changed.
    void renew() { d_acquirer.emplace(d_settings, d_history, d_helpers); }
    /// As in receiver.h.
    void expect(const frame_report& frame);

    /// Where a link is to be looked for in the window at `first`, which may lie in the past.
    search_order order_for(int link, std::int64_t first) const;
    /// Takes the orders for the window at `first`. It returns the most urgent need, if any is due.
    std::optional<search_order::urgency> plan(std::int64_t first);
    /// Searches that window, and hands on each link's sightings.
    void search(bool last_chance,
                const std::function<void(int link, const std::vector<sighting>&)>& hand_on);

private:
    /// A slot that an earlier pass over the same input found.
    struct hint {
        std::int64_t sample; ///< in the input stream
        std::int64_t offset; ///< its earliness less the clock's
    };
    void add_hints(const std::deque<hint>& hints, std::int64_t first, search_order& order) const;

    const receiver_settings& d_settings;
    std::vector<key_group>& d_groups;
    const timeline& d_timeline;
    const sample_history& d_history;
    crew& d_helpers;
    std::optional<acquirer> d_acquirer;
    std::vector<std::deque<hint>> d_hints; ///< of each link
    std::vector<search_order> d_orders;    ///< likewise
    std::int64_t d_first = 0;
};

} // namespace gr::mash::core
