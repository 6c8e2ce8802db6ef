// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/testbed/mark_residual.h"

namespace gr::mash::core {

/// Where a mark lies on each chain, as symbol_sampler's offsets.
struct chain_delays {
    std::vector<double> offsets;
    std::vector<double> shares{}; ///< of each chain in the users' power
    double cost = 0;              ///< log det of what the users leave unexplained
    double sinr = 0;              ///< summed over the users, behind one weight per chain
    /// [chains, chains]: how sharply this mark and those before it fix the chains against each
    /// other
    std::vector<double> certainty{};

    double strongest = 0; ///< the best user's part of `sinr`
    /// H, and the same behind the inverse of the residual's covariance: [chains, users]
    std::vector<cf64> channel{}, weights{};

    double centre() const;
};

/// Finds each chain's delay from a mark, whose symbols are known for all users.
///
/// The likeliest delays leave the residual whose covariance has the least determinant. That one
/// measure lines the users up with their symbols, and makes a jammer's rank least. A strong jammer
/// so fixes the delays to a thousandth of a sample, which is also what it takes to null it.
class delay_fit
{
public:
    /// Samples by which a chain may lie before or after the loaded index, for search().
    static constexpr int reach = 5;

    delay_fit(symbol_sampler& sampler, mark_residual& residual, int antennas);

    /// Turns to the mark that the sampler has loaded and the residual has selected.
    void select(double step) { d_step = step; }
    /// From a start within a sample or so, and with its certainty, if it has one.
    chain_delays refine(const chain_delays& start);
    /// With nothing known but the index that was loaded.
    chain_delays search();

private:
    void sum_lags(const std::vector<double>& offsets);
    void note_users(chain_delays& now);
    void measure(chain_delays& now, matrix& curvature, matrix& slope);
    double cost_of(const std::vector<int>& rows);

    symbol_sampler& d_sampler;
    mark_residual& d_residual;
    const int d_antennas;
    double d_step = samples_per_symbol;
    symbol_rows d_rows;
    matrix d_square, d_inverse;
};

} // namespace gr::mash::core
