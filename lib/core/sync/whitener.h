// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"
#include "core/dsp/sample_history.h"

namespace gr::mash::core {

/// Whitens a stretch of all antennas in space and time, by that stretch's own covariance: each
/// output is what linear prediction from the past and the other antennas leaves, at unit power.
/// A jammer then weighs no more than the signal, however loud it was.
class whitener
{
public:
    /// `count` is a multiple of kernel_block.
    whitener(int antennas, int count);

    /// False if the stretch holds nothing to whiten. Reads a few samples before `first`.
    bool load(const sample_history& history, std::int64_t first);
    const cf32* output(int antenna) const { return &d_output[antenna * d_count]; }

private:
    int d_antennas, d_count, d_order, d_stride;
    buffer<float> d_planes;
    std::vector<row> d_rows;
    matrix d_factor;
    buffer<cf64> d_predictor;
    buffer<cf32> d_weights, d_output;
};

} // namespace gr::mash::core
