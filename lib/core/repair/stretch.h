// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"
#include "core/repair/repair.h"

namespace gr::mash::core {

/// The taps that pass this share of the band, and reach so far either way.
std::vector<float> low_pass(double share, int reach);

/// Some series of samples as the kernels read them: planar, with zeros either side.
class stretch
{
public:
    /// The zeros of a plane, either side; and the samples at each end that no fit should use.
    static constexpr int edge = 64;

    /// The kernels need a `count` that is a multiple of kernel_block.
    stretch(int series, int count);

    /// The first series become the antennas, without their means and at about unit power. False if
    /// they are silent.
    bool load(const antenna_rows& antennas);
    /// Writes them at their old scale, as [antenna][sample].
    void unload(cf32* out) const;
    /// One series, as it is.
    /// @{
    void set(int series, const cf32* samples);
    void get(int series, cf32* samples) const;
    /// @}
    /// Writes one series into another through a filter, with no delay.
    void filter(int from, const std::vector<float>& taps, int to);

    planar plane(int series)
    {
        float* re = &d_planes[2 * d_stride * series + edge];
        return { re, re + d_stride };
    }
    /// Column k is sample k + offset.
    row from(int series, int offset) const
    {
        const float* re = &d_planes[2 * d_stride * series + edge + offset];
        return { re, re + d_stride };
    }

    int count() const { return d_count; }
    column_range all() const { return { 0, d_count }; }
    /// The columns that keep clear of the edges.
    column_range inner() const { return { edge, d_count - 2 * edge }; }
    column_range middle(int size) const { return { (d_count - size) / 2, size }; }
    /// Of a loaded antenna, as it was then.
    float power(int antenna) const { return d_powers[antenna]; }

private:
    static constexpr int spacing = 16; ///< keeps the planes in different cache sets

    int d_count, d_stride;
    float d_scale = 1;
    std::vector<float> d_powers;
    buffer<float> d_planes;
};

} // namespace gr::mash::core
