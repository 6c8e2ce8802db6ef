// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/beacon_correlator.h"

#include <deque>

namespace gr::mash::core {

/// Beacons that wait for their slot numbers to be tried, the oldest first.
///
/// A jammer can send more copies of a beacon than the search can number at once. But a copy either
/// vanishes or has its turn and fails, so the true beacon comes to the front.
class beacon_queue
{
public:
    struct entry {
        std::int64_t epoch;
        beacon_fix fix;
        std::int64_t window; ///< where the window starts that the fix belongs to
        double tried = 0;    ///< share of its slot numbers
    };

    /// Unless it waits already. In a full queue it takes the last place, which no copy can then
    /// hog.
    void add(const entry& found);
    /// Moves all on to the newest window, and drops those that have vanished or had their turn.
    void follow(beacon_correlator& beacons, const secret_words& words, std::int64_t window);
    entry* front() { return d_waiting.empty() ? nullptr : &d_waiting.front(); }

private:
    std::deque<entry> d_waiting;
};

} // namespace gr::mash::core
