// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/space_time_filter.h"

namespace gr::mash::core {

/// What a fitted filter's weights tell of the air and the radios.
class filter_reading
{
public:
    /// `columns` is how many the filter's covariance was summed over.
    filter_reading(const space_time_filter& filter, double columns);

    /// How many samples later than expected the signal lies: the centre of the filter's gain.
    double delay() const { return d_delay; }
    /// How fast all weights turn together, in radians a sample: a carrier offset.
    double turn() const { return d_turn; }
    const findings& found() const { return d_found; }
    /// Whether single precision's loading would be felt beside this mean squared error.
    bool needs_precision(double error) const;
    /// The signal's power per antenna and input sample, given the filter's gain on it.
    double signal_power(double gain, double input_power) const;

private:
    void follow_weights();
    double signal_beside_null(double gain) const;
    double signal_in_channel(double gain) const;
    double row_power(int row) const { return d_filter.covariance()(row, row).real() / d_columns; }

    const space_time_filter& d_filter;
    double d_columns;
    std::vector<double> d_noise_gains; ///< per antenna, on white noise
    double d_passed = 0; ///< what the inputs would give at the output if they were white
    double d_delay = 0, d_turn = 0;
    findings d_found;
};

} // namespace gr::mash::core
