// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/sample_history.h"

#include <gnuradio/mash/link_types.h>

namespace gr::mash::core {

/// Watches each antenna's level for clipping and silence, in short stretches now and then.
class input_monitor
{
public:
    static constexpr int stretch = 4096;

    explicit input_monitor(int antennas) : d_antennas(antennas) {}
    void inspect(const sample_history& history, std::int64_t first);
    /// Sets power_dbfs, clipping and dead.
    void describe(receiver_status& status) const;

private:
    struct levels {
        double power = 0;
        double variance = 0; ///< without DC, which a dead channel may still have
        int clipping = 0;    ///< inspections for which the warning still stands
    };
    std::vector<levels> d_antennas;
    int d_inspections = 0;
    int d_silences = 0; ///< inspections in a row that found only zeros
};

} // namespace gr::mash::core
