// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/sync_correlator.h"

#include <deque>

namespace gr::mash::core {

/// The search's last few windows, whitened, at unit power, with bursts and tones turned down.
class recent_windows
{
public:
    static constexpr int most = 4;
    /// Of each window: a slot's worth, and room to shift it.
    static constexpr int samples = matched_filter::samples_for(slot_symbols) + 32;
    /// Zeros before each row, so that it can be shifted the other way too.
    static constexpr int margin = 64;

    struct window {
        std::int64_t start; ///< index of its first sample
        buffer<cf32> rows;

        const cf32* row(int antenna) const { return &rows[antenna * (margin + samples) + margin]; }
    };

    explicit recent_windows(int antennas) : d_antennas(antennas), d_power(samples), d_trust(samples)
    {
    }

    void add(const whitener& white, std::int64_t start);
    /// The newest first. They do not overlap, and lie close enough for one carrier to hold.
    const std::deque<window>& all() const { return d_windows; }
    int antennas() const { return d_antennas; }

private:
    int d_antennas;
    std::deque<window> d_windows;
    buffer<float> d_power, d_trust;
};

/// The sum of so many correlations' powers, each of mean 1, that noise passes as rarely as a normal
/// variable passes this many `deviations` (Wilson and Hilferty).
inline double noise_bound(int terms, double deviations)
{
    return terms * std::pow(1 - 1 / (9.0 * terms) + deviations / (3 * std::sqrt(terms)), 3);
}

/// Its inverse.
inline double deviations_of(int terms, double sum)
{
    return (std::cbrt(sum / terms) - 1 + 1 / (9.0 * terms)) * 3 * std::sqrt(terms);
}

} // namespace gr::mash::core
