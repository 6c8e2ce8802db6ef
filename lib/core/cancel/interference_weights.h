// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"

namespace gr::mash::core {

/// The inverse spectrum of all that a known signal leaves of the antennas, as a matrix for each
/// lag. An error that is small under these weights gets through no filter that nulls the rest.
class interference_weights
{
public:
    explicit interference_weights(int antennas);

    /// The greatest lag, either way.
    int order() const { return d_order; }
    /// `rows` has the signal at each delay of its channel, and at order() more. `antennas` is
    /// [order() + 1, antennas], the oldest samples first. False if they allow no fit.
    bool measure(std::vector<row> rows, const std::vector<row>& antennas, column_range columns);
    /// [antennas, antennas]
    const cf64* at(int lag) const { return &d_weights[(d_order + lag) * d_antennas * d_antennas]; }
    /// sums += at(lag) values
    void add_weighted(int lag, const cf64* values, cf64* sums) const;

private:
    int d_antennas, d_order;
    stacked_covariance d_sums;
    matrix d_factor, d_whitener, d_products;
    std::vector<cf64> d_weights;
};

} // namespace gr::mash::core
