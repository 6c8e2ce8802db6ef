// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <optional>

namespace gr::mash {

/// Holds a stream to the clock, for a reader that may never push back.
class clock_pace
{
public:
    /// Whether more signal may be made at this time.
    bool is_due(double now)
    {
        const double elapsed = std::max(0.0, now - d_last.value_or(now));
        d_last = now;
        d_credit = std::min(lead_s, d_credit + speed * elapsed);
        return d_credit > 0;
    }
    /// So many seconds were made. Those that were not due are not made up for.
    void spend(double seconds) { d_credit = std::max(d_credit, 0.0) - seconds; }

private:
    /// Fills a reader's own buffers, and bridges a busy host.
    static constexpr double lead_s = 0.25;
    /// Above any radio's sample clock, which would otherwise run dry in time.
    static constexpr double speed = 1.0001;

    std::optional<double> d_last;
    double d_credit = lead_s;
};

} // namespace gr::mash
