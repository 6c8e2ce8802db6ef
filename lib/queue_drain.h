// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/queue_gauge.h"
#include "wall_clock.h"

#include <algorithm>

namespace gr::mash {

/// Drivers drop what they have queued when a stream stops, and hold back a buffer that is not full.
/// So a live stream ends with zeros, at the pace of the clock, until the signal has left.
class queue_drain
{
public:
    queue_drain(const core::queue_gauge& gauge, double samp_rate, double now)
        : d_rate(samp_rate), d_began(now)
    {
        const double unseen = std::min(most_unseen_s, gauge.depth().value_or(most_unseen_s));
        d_duration = gauge.queued(now) + unseen + margin_s;
    }

    bool is_over(double now) const { return elapsed(now) >= d_duration; }
    /// True if so many zeros are due. They then count as sent.
    bool take(int samples, double now)
    {
        const bool due = d_sent < elapsed(now) + lead_s;
        d_sent += due * samples / d_rate;
        return due;
    }

private:
    /// A delay before the first sample leaves is hidden from the gauge. It is taken to be no longer
    /// than the queue, or than the five buffers that a HackRF has under way at its lowest rate.
    static constexpr double most_unseen_s = 0.66;
    static constexpr double margin_s = 0.05;
    /// Keeps a radio with a short queue from running dry.
    static constexpr double lead_s = 0.25;

    /// A user's clock may be faster than time, or stand still.
    double elapsed(double now) const
    {
        return std::max(now - d_began, steady_clock() - d_really_began);
    }

    double d_rate, d_began, d_duration, d_sent = 0;
    double d_really_began = steady_clock();
};

} // namespace gr::mash
