// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/beacon_correlator.h"

namespace gr::mash::core {

/// Tells which slot of which user a beacon lies under, by the pilots, which differ in every slot.
class pilot_correlator
{
public:
    explicit pilot_correlator(const recent_windows& windows);

    /// Turns to the slot that starts in the window at `first`, by this fix. Returns its position.
    std::int64_t select(const beacon_fix& fix, std::int64_t first);
    /// The sighting, if that slot has this number. Noise gives one as rarely as it passes so many
    /// standard `deviations`.
    std::optional<sighting> test(frame_secrets& secrets, std::int64_t slot, double deviations);

private:
    /// A window's symbols at the fix's timing and carrier.
    struct reading {
        matched_filter filtered;
        std::vector<row> rows;
        std::int64_t slots_on; ///< from the selected slot to the one that it begins in
        int first_symbol;      ///< of that slot
    };
    struct embedded_pilots {
        const frame_secrets* secrets = nullptr;
        std::int64_t slot = 0;
        buffer<cf32> symbols;
    };
    const reading& read(std::size_t window);
    const cf32* pilots_of(frame_secrets& secrets, std::int64_t slot);

    const recent_windows& d_windows;
    beacon_fix d_fix;
    std::int64_t d_position = 0;
    std::vector<reading> d_readings;
    std::size_t d_read = 0;                   ///< of those, for this fix
    std::array<embedded_pilots, 16> d_pilots; ///< by their slots' last bits
    buffer<cf32> d_expected;
    buffer<cf64> d_matches;
};

} // namespace gr::mash::core
