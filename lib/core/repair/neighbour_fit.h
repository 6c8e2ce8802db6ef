// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/repair/stretch.h"

namespace gr::mash::core {

/// What the samples around each sample, on all antennas, say that it should be. It takes them for a
/// Gaussian vector autoregression. Under a strong jammer they tell it to within the signal's size,
/// so a small fault of one chain stands out.
class neighbour_fit
{
public:
    /// The antennas are the first series of `samples`, which may change between the calls below.
    neighbour_fit(const stretch& samples, int antennas);

    /// In samples, either way. Fewer antennas need more to null the same echoes.
    int reach() const { return d_reach; }

    /// Fits to these columns of a colour. False if they allow no fit.
    bool learn(column_range columns, int colour = 0);
    /// Each sample of one antenna and colour, less its likeliest value given all other samples.
    void error(int antenna, int colour, column_range columns, cf32* out);
    /// What the past and the antennas before it do not predict of an antenna is white, and of unit
    /// power. This sums that over the antennas, each times the conjugate of its weight in `beam`.
    void news(const std::vector<cf32>& beam, column_range columns, cf32* out);

    double work() const { return d_work + d_sums.work(); }

private:
    void take_rows(int first_offset, int last_offset);
    void combine(const cf32* weights, column_range columns, cf32* out);

    const stretch& d_samples;
    int d_antennas, d_reach;
    std::vector<row> d_rows;
    stacked_covariance d_sums;
    matrix d_factor;
    std::vector<std::vector<cf32>> d_news_weights, d_error_weights; ///< of each antenna
    double d_work = 0;
};

} // namespace gr::mash::core
