// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/repair/stretch.h"

namespace gr::mash::core {

/// The weights that leave of a last row what the others do not predict, or none if there is no
/// fit. Their covariance becomes its factor.
std::vector<cf32> error_filter(matrix& covariance);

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

    /// False if these columns allow no fit.
    bool learn(column_range columns);
    /// Each sample of one antenna, less its likeliest value given all other samples.
    void error(int antenna, column_range columns, cf32* out);
    /// That sums the samples within reach, [offset][antenna], each times the conjugate of these.
    const std::vector<cf32>& error_weights(int antenna) const { return d_error_weights[antenna]; }
    /// The power that the fit expects of that error.
    double error_power(int antenna) const { return d_error_powers[antenna]; }
    /// What the past and the antennas before it do not predict of an antenna is white, and of unit
    /// power. This sums that over the antennas, each times the conjugate of its weight in `beam`.
    void news(const std::vector<cf32>& beam, column_range columns, cf32* out);
    /// What the other antennas do not predict of one. Unlike its news, that keeps its spectrum.
    void unshared(int antenna, column_range columns, cf32* out);

    double work() const { return d_work + d_sums.work(); }

private:
    void take_rows(int first_offset, int last_offset);
    void combine(const cf32* weights, column_range columns, cf32* out);

    const stretch& d_samples;
    int d_antennas, d_reach;
    std::vector<row> d_rows;
    stacked_covariance d_sums;
    matrix d_covariance, d_factor;
    std::vector<std::vector<cf32>> d_news_weights, d_error_weights; ///< of each antenna
    std::vector<double> d_error_powers;
    double d_work = 0;
};

} // namespace gr::mash::core
