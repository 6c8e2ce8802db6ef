// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/types.h"

namespace gr::mash::core {

/// Hann's, of cell_points.
const float* cell_window();

/// Turns down the cells that stand out of a short-time spectrum.
class cell_cutter
{
public:
    explicit cell_cutter(int count);

    /// That `quiet_share` of the cells tells the usual power. Returns the share that is lost.
    float cut(const cf32* in, double quiet_share, cf32* out);

private:
    float* cells(int plane) { return &d_cells[most_lanes + plane * d_stride]; }

    int d_count, d_frames;
    int d_hops, d_stride; ///< as in cell_job
    buffer<cf32> d_roots, d_padded;
    buffer<float> d_dealt, d_cells, d_some_powers;
};

} // namespace gr::mash::core
