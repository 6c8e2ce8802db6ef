// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/search_plan.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core {

std::int64_t span::nth(std::int64_t n) const
{
    const std::int64_t middle = std::clamp(centre, low, high);
    if (n <= 2 * std::min(middle - low, high - middle))
        return middle + outwards(n);
    return middle - low < high - middle ? low + n : high - n;
}

span slots_in_window(const span& earliness, std::int64_t first)
{
    const std::int64_t last = first + slot_samples - 1;
    return { slot_of(last + earliness.low),
             slot_of(last + earliness.centre),
             slot_of(last + earliness.high) };
}

bool sweep::take(const span& slots, std::int64_t count, bool once, std::vector<std::int64_t>& out)
{
    if (slots.size() == 0)
        return true;
    const std::int64_t radius = std::max(slots.centre - slots.low, slots.high - slots.centre);
    const std::int64_t turn = 2 * radius + 1;
    bool complete = false;
    count = std::min(count, slots.size());
    while (!(complete && once)) {
        d_place %= turn;
        const std::int64_t slot = slots.centre + outwards(d_place);
        // Places outside the span are free, so a turn that ends with some needs no further window.
        if (slot >= slots.low && slot <= slots.high) {
            if (count-- == 0)
                break;
            out.push_back(slot);
        }
        ++d_place;
        if (++d_steps >= turn) {
            complete = true;
            d_place = d_steps = 0;
        }
    }
    return complete;
}

const search_choice&
search_plan::choose(const search_order& order, std::int64_t first, const search_share& share)
{
    if (std::exchange(d_round, order.round) != order.round) {
        for (sweep* each : { &d_near, &d_far, &d_coarse })
            each->recount();
        d_glanced = false;
    }
    d_choice = {};
    std::vector<std::int64_t>& fine = d_choice.fine;
    const bool once = order.need == search_order::urgency::check;
    for (const span& likely : order.expected) {
        const span slots = slots_in_window(likely, first);
        for (std::int64_t slot = slots.low; slot <= slots.high; ++slot)
            fine.push_back(slot);
    }
    if (order.near)
        d_choice.near_swept =
            d_near.take(slots_in_window(*order.near, first), share.near, once, fine);
    if (order.far) {
        const span slots = slots_in_window(*order.far, first);
        const bool glanced = d_coarse.take(slots, share.coarse, true, d_choice.coarse);
        d_choice.far_swept = d_far.take(slots, share.far, once, fine) || glanced;
        d_glanced |= glanced;
    }
    std::sort(fine.begin(), fine.end());
    fine.erase(std::unique(fine.begin(), fine.end()), fine.end());
    return d_choice;
}

} // namespace gr::mash::core
