// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/types.h"

namespace gr::mash::core {

/// Derotates and matched-filters a stretch of every antenna, and keeps the even and the odd
/// samples apart, so that each is a symbol-rate row.
class matched_filter
{
public:
    /// Output sample m lines up with input sample m + delay.
    static constexpr int delay = matched_taps / 2;
    /// The input samples that are read to make this many symbols.
    static constexpr int samples_for(int symbols) { return 2 * (symbols + 16); }

    /// `symbols` is a multiple of 16. There are matched_taps `taps`, which are symmetric.
    matched_filter(int antennas, int symbols, std::vector<float> taps);

    /// Removes DC, which would otherwise cost the filter a notch, and a carrier offset (radians a
    /// sample). Returns the input's mean power.
    float load(int antenna, const cf32* samples, double carrier);
    /// Output samples m, m + 2, m + 4, ...
    row from(int antenna, int m) const
    {
        const float* re = &d_out[(4 * antenna + m % 2 * 2) * d_stride + m / 2];
        return { re, re + d_stride };
    }
    /// Scales the antennas' vector to norm 1 at every sample.
    void normalise();

private:
    int d_antennas, d_symbols, d_stride;
    std::vector<float> d_taps;
    buffer<float> d_in, d_out;
};

} // namespace gr::mash::core
