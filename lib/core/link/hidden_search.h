// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/cancel/canceller.h"
#include "core/lock/search_scheduler.h"
#include "core/sync/acquirer.h"

namespace gr::mash::core {

/// Searches the residual for the links without a lock, which the others may hide.
///
/// It takes every window for a while after a link has come or gone. Otherwise it takes few, so
/// links that are absent cost a small share of the cancelling.
class hidden_search
{
public:
    using sink = std::function<void(int link, const std::vector<sighting>&)>;

    /// It takes its orders from the search of the input.
    hidden_search(const receiver_settings& settings,
                  const search_scheduler& orders,
                  canceller& residual,
                  crew& helpers);

    /// For settings that have changed.
    void renew() { d_acquirer.reset(); }
    /// A link has come or gone at this index.
    void stir(std::int64_t now);
    /// Leaves out the windows before this position.
    void skip_to(std::int64_t position);
    /// Goes on through the windows whose slots start by position `last`. While `sheds`, it only
    /// counts them, and returns how many.
    int advance(std::int64_t last, bool sheds, const sink& hand_on);
    /// Searches one window, out of turn, with the work of many.
    void take_last_chance(std::int64_t first, const sink& hand_on);

private:
    std::vector<search_order> orders_for(std::int64_t first) const;
    void search(std::int64_t first, bool last_chance, const sink& hand_on);

    const receiver_settings& d_settings;
    const search_scheduler& d_scheduler;
    canceller& d_canceller;
    crew& d_crew;
    std::optional<acquirer> d_acquirer;
    int d_stride; ///< in samples
    std::int64_t d_next = 0, d_stirred_until = 0;
};

} // namespace gr::mash::core
