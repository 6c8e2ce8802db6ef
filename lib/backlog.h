// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <limits>

namespace gr::mash {

/// Works out how long samples have waited in a driver's queue, which can hold seconds of them.
///
/// No sample arrives before it was taken, so the least lag behind the clock is that of an empty
/// queue. A loss that no time stamp shows adds to the lag as well, but for good. So without stamps,
/// only a lag that is being made up counts as a backlog.
class backlog
{
public:
    /// The seconds that the latest sample has waited, when so many have been `streamed`.
    double after(double streamed, double now, bool counts_losses)
    {
        const double lag = now - streamed;
        if (now >= d_window_end) {
            if (!counts_losses && d_last > d_first - made_up_s)
                d_empty = d_least;
            d_window_end = now + window_s;
            d_first = d_least = lag;
        }
        d_empty = std::min(d_empty + drift * (now - d_now), lag);
        d_least = std::min(d_least, lag);
        d_last = lag;
        d_now = now;
        return lag - d_empty;
    }

private:
    static constexpr double never = std::numeric_limits<double>::infinity();
    /// By which a radio's sample clock may be slower than the host's clock.
    static constexpr double drift = 200e-6;
    /// A stream that makes up so much in one window is being read from a queue.
    static constexpr double window_s = 0.5, made_up_s = 0.05;

    double d_empty = never; ///< the lag of an empty queue
    double d_now = -never, d_window_end = -never;
    double d_first = never, d_last = never, d_least = never; ///< of the window's lags
};

} // namespace gr::mash
