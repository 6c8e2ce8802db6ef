// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/receiver_settings.h"
#include "core/sync/recent_windows.h"

#include <algorithm>

namespace gr::mash::core {

/// What a format's search is made from.
struct search_setup {
    const air_format& format;
    const receiver_settings& settings;
    const recent_windows& windows;
    crew& helpers;
};

/// One step of the search: the slots that start in [first, first + slot_samples).
struct search_window {
    std::int64_t first;
    const whitener& white; ///< of its samples, which are also the newest of the recent windows
    std::vector<const search_order*> orders; ///< for each link; null if it sits this one out
    bool last_chance;                        ///< it gets the work of a whole sweep
    bool stirs;                              ///< a source has just come or gone
};

/// The search for one air format. Its work per second of signal has a bound.
class format_search
{
public:
    virtual ~format_search() = default;
    /// Of the whitener's output.
    virtual int samples_read() const = 0;
    /// Adds to the `results` of each link.
    virtual void search(const search_window& now, std::vector<search_result>& results) = 0;
    double work() const { return d_work; }

protected:
    double d_work = 0;
};

std::unique_ptr<format_search> search_for_sync_words(const search_setup& given);
std::unique_ptr<format_search> search_for_beacons(const search_setup& given);

/// Slots from one window to the next: 9 ms, but no more than the shortest run is long.
inline int window_stride(double samp_rate)
{
    return std::min<std::int64_t>(slots_in(0.009, samp_rate), 4);
}

/// In radians a sample, either way. Past a quarter of the sample rate, too much of the signal would
/// lie outside the band.
inline double carrier_reach(const receiver_settings& settings)
{
    return 2 * pi * std::min(settings.max_carrier_offset / settings.samp_rate, 0.25);
}

/// Seconds of signal in which the usual effort sweeps so many samples of earliness for sync words.
double sweep_time(const receiver_settings& settings, std::int64_t samples);

} // namespace gr::mash::core
