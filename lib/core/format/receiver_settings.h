// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_secrets.h"

namespace gr::mash::core {

/// All that a receiver is told. receiver.h explains those that a user sets.
struct receiver_settings {
    std::vector<key> keys;
    double samp_rate = 2e6;
    int antennas = 1, users = 1;
    double max_carrier_offset = defaults::max_carrier_offset;
    double max_clock_ppm = defaults::max_clock_ppm;
    double max_time_error = defaults::max_time_error;
    int taps = 0, threads = 0;
    link_scheme scheme = link_scheme::mash;
    direction way = direction::forward;
    /// To look for, as far as they have that scheme and direction.
    std::vector<const air_format*> formats = air_formats();
    bool fixed_filter = false; ///< a baseline for benchmarks: only its length is chosen
    int brief_slots = 0;       ///< if its input is one excerpt: at most so many

    double search_effort = 1;   ///< a factor on the work that links without a lock may take
    bool can_wait = false;      ///< so no search is left out for want of a sign
    bool is_thorough = false;   ///< its links' work has no allowance
    detector_function detect{}; ///< in the nuller's place

    int links() const { return keys.size() * users; }
    frame_secrets secrets_of(int link, const air_format& format) const
    {
        return { format, keys[link / users], link % users, scheme, way };
    }
};

/// Refuses a sample rate, or a limit of the search, that is out of range.
inline void check_limits(const receiver_settings& settings)
{
    check_sample_rate(settings.samp_rate);
    require(settings.max_carrier_offset >= 0, "the largest carrier offset cannot be negative");
    require(settings.max_clock_ppm >= 0 && settings.max_clock_ppm <= 500,
            "the largest sample clock offset must be between 0 and 500 ppm");
    require(settings.max_time_error >= 0 && settings.max_time_error <= 3600,
            "the largest wall clock error must be between 0 and 3600 seconds");
}

} // namespace gr::mash::core
