// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/beacon_queue.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Whitening leaves a jammer's antenna the power of 24 beacons, so further copies are the weaker.
constexpr std::size_t most_waiting = 24;

} // namespace

void beacon_queue::add(const entry& found)
{
    const auto same = [&](const entry& other) {
        return other.epoch == found.epoch && beacon_correlator::are_one(other.fix, found.fix);
    };
    if (std::any_of(d_waiting.begin(), d_waiting.end(), same))
        return;
    if (d_waiting.size() == most_waiting)
        d_waiting.pop_back();
    d_waiting.push_back(found);
}

void beacon_queue::follow(beacon_correlator& beacons,
                          const secret_words& words,
                          std::int64_t window)
{
    std::deque<entry> kept;
    for (entry& each : d_waiting) {
        beacons.select(words, each.epoch);
        if (each.tried < 1 && beacons.find_again(each.fix, window - each.window)) {
            each.window = window;
            if (kept.empty())
                beacons.confirm(each.fix);
            kept.push_back(std::move(each));
        }
    }
    d_waiting = std::move(kept);
}

} // namespace gr::mash::core
