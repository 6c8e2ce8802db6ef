// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/format_search.h"
#include "core/sync/pilot_correlator.h"

namespace gr::mash::core {

/// Looks for marks, by their beacon and then their pilots, in one window a slot.
///
/// Marks lie apart, so a carrier is tried for as many windows in a row as a cycle has slots.
class mark_search final : private crew
{
public:
    /// The users whose pilots are tried. One is enough, and some may be off the air or faded.
    static constexpr int users = 4;
    /// The samples that a window reads lie before this, relative to its index.
    static constexpr int end_sample = 2 * slot_samples;

    mark_search(const receiver_settings& settings, const sample_history& history);

    struct find {
        sighting seen;
        int user;
    };
    /// The earliest first. `origin` is the timeline's, and `last` the signal as it was last heard.
    std::vector<find>
    search(std::int64_t first, std::int64_t origin, const std::optional<sighting>& last);
    /// The windows in which it has lately gone through all carriers.
    std::int64_t sweep_windows() const { return d_sweep_windows; }

private:
    int threads() const override { return 1; }
    void share(int count, const step& run) override;

    std::optional<find> number(const beacon_fix& fix, std::int64_t first, const span& numbers);

    const receiver_settings& d_settings;
    const sample_history& d_history;
    const std::vector<span> d_blocks; ///< of carriers
    const secret_words d_beacon_words;
    std::vector<frame_secrets> d_users;
    whitener d_whitener;
    recent_windows d_windows;
    beacon_correlator d_beacons;
    pilot_correlator d_pilots;
    std::int64_t d_searched = 0, d_sweep_windows = 0;
    const double d_effort;
    double d_tests; ///< of pilots, that may be made at present
};

} // namespace gr::mash::core
