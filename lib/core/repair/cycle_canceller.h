// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/fft.h"
#include "core/repair/stretch.h"

namespace gr::mash::core {

/// A sweep may be too fast to be narrow at any instant. But each of its cycles is then like the
/// others. So once they are lined up, a few shapes explain them all, and take little of the signal.
class cycle_canceller
{
public:
    static constexpr int points = 2048;

    explicit cycle_canceller(int count);

    /// Whether so many `points` have cycles. They tell the period for the calls of cancel().
    bool find(const cf32* samples);
    bool are_found() const { return d_rate != 0; }
    /// Writes the samples without their cycles, and returns the share of the band that is lost.
    float cancel(const cf32* in, cf32* out);
    double work() const { return d_work; }

private:
    void take(stretch& planes, const cf32* samples);
    void find_starts();
    int remove_shapes();

    int d_count;
    fft d_transform;
    std::vector<float> d_low_pass;
    stretch d_some, d_all; ///< the samples, and the band of them that can be interpolated
    buffer<cf32> d_steps;  ///< each sample of the band times the conjugate of the last
    buffer<cf32> d_series; ///< for any use
    buffer<float> d_power;
    double d_rate = 0; ///< cycles a sample, if any, with the sign at which the steps show them best
    std::vector<double> d_starts;
    matrix d_cycles, d_gains, d_shape;
    double d_work = 0;
};

} // namespace gr::mash::core
