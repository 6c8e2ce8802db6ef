// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/hidden_search.h"

namespace gr::mash::core {
namespace {

using urgency = search_order::urgency;

/// A stir lasts for a whole sweep of the search at 2 MS/s, unless many keys share its work.
constexpr int stirred_slots = 32;
/// Otherwise it takes a window in so many slots, which the history still holds after a lock.
constexpr int calm_slots = 64;

} // namespace

hidden_search::hidden_search(const receiver_settings& settings,
                             const search_scheduler& orders,
                             canceller& residual,
                             crew& helpers)
    : d_settings(settings), d_scheduler(orders), d_canceller(residual), d_crew(helpers),
      d_stride(window_stride(settings.samp_rate) * slot_samples)
{
}

void hidden_search::stir(std::int64_t now) { d_stirred_until = now + stirred_slots * slot_samples; }

void hidden_search::skip_to(std::int64_t position)
{
    d_next = std::max(d_next, (divide_down(position - 1, d_stride) + 1) * d_stride);
}

/// None, if the window is not worth its cancelling.
std::vector<search_order> hidden_search::orders_for(std::int64_t first) const
{
    const known_slots& known = d_canceller.known;
    const bool is_stirred = first < d_stirred_until;
    if (!is_stirred && first % (calm_slots * slot_samples) >= d_stride)
        return {};
    std::vector<search_order> orders(d_settings.links());
    bool is_wanted = false;
    for (int link = 0; link < d_settings.links(); ++link) {
        const search_order order = d_scheduler.order_for(link, first);
        if (order.need == urgency::check || known.newest(link) >= first ||
            !known.company(link, first + slot_samples))
            continue;
        orders[link] = order;
        if (is_stirred)
            orders[link].need = urgency::eager;
        is_wanted = true;
    }
    return is_wanted ? orders : std::vector<search_order>();
}

void hidden_search::search(std::int64_t first, bool last_chance, const sink& hand_on)
{
    const std::vector<search_order> orders = orders_for(first);
    if (orders.empty())
        return;
    // The search reads a slot's worth and a little more.
    const sample_history& residual = d_canceller.clear(first, first + slot_samples / 8);
    if (!d_acquirer)
        d_acquirer.emplace(d_settings, residual, d_crew);
    const std::vector<search_result> results = d_acquirer->search(first, orders, last_chance);
    for (int link = 0; link < d_settings.links(); ++link)
        hand_on(link, results[link].sightings);
}

int hidden_search::advance(std::int64_t last, bool sheds, const sink& hand_on)
{
    int left_out = 0;
    for (; d_next + slot_samples <= last; d_next += d_stride)
        if (sheds)
            left_out += !orders_for(d_next).empty();
        else
            search(d_next, false, hand_on);
    return left_out;
}

void hidden_search::take_last_chance(std::int64_t first, const sink& hand_on)
{
    stir(first);
    search(first, true, hand_on);
}

} // namespace gr::mash::core
