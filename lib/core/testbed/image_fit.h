// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/testbed/mark_residual.h"

namespace gr::mash::core {

/// Finds each chain's IQ image from the marks, and has the sampler take it out.
///
/// An image doubles a jammer's rank. The taps minimise the same determinant as the delays do, so a
/// strong jammer fixes them finely, and without one they stay near zero.
class image_fit
{
public:
    image_fit(symbol_sampler& sampler, mark_residual& residual, int antennas);

    /// From the mark that the residual has selected. The arguments are the sampler's.
    void learn(std::int64_t index, double carrier, const std::vector<double>& offsets, double step);

private:
    void sum(std::int64_t index, double carrier, const std::vector<double>& offsets, double step);
    void model(double carrier, matrix& curvature, matrix& slope);

    symbol_sampler& d_sampler;
    mark_residual& d_residual;
    const int d_antennas, d_taps;
    symbol_rows d_rows;
    matrix d_certainty; ///< the curvature of the marks so far: [taps, taps]
    matrix d_square, d_inverse;
};

} // namespace gr::mash::core
