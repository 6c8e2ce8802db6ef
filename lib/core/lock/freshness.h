// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/search_plan.h"

namespace gr::mash::core {

/// The receiver's idea of the time.
struct clock_reading {
    std::int64_t index = 0;  ///< of the present sample
    std::int64_t origin = 0; ///< the time at index 0, in samples since the epoch
    bool live = false;       ///< read off a wall clock, and not counted from a start time
};

/// Decides how late a signal may be. Times are earliness, as in sighting::earliness().
///
/// The limit lies max_time_error behind a reference, which is the clock but for its known faults:
/// - Time counted in samples drifts from the transmitter's. So the reference follows a signal that
///   falls behind, but no faster than max_clock_ppm. A replay gains nothing by larger steps.
/// - A wall clock makes samples that waited in a buffer look late. So during a lock the reference
///   is its lowest reading, and rises again by max_clock_ppm.
class freshness
{
public:
    freshness(double samp_rate, double max_time_error, double max_clock_ppm);

    void set_limits(double samp_rate, double max_time_error, double max_clock_ppm);

    /// `heard` is where the link is or last was.
    void advance(const clock_reading& now, std::optional<std::int64_t> heard, bool following);
    /// The clock has moved on by this many samples that have no index.
    void skip(std::int64_t samples);

    std::int64_t oldest() const { return d_reference - d_tolerance; }
    /// Where a transmitter with a good enough clock can be.
    const span& plausible() const { return d_plausible; }
    std::int64_t tolerance() const { return d_tolerance; }

private:
    std::int64_t d_tolerance;
    double d_clock_error = 0;
    std::int64_t d_index = 0; ///< of the latest reading
    double d_earlier = 0;     ///< what d_drift has beyond the present limit's share
    std::int64_t d_drift = 0; ///< the most that a sample clock can have drifted so far
    std::int64_t d_reference = 0;
    span d_plausible{};
};

} // namespace gr::mash::core
