// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/fft.h"
#include "core/repair/neighbour_fit.h"

namespace gr::mash::core {

/// Finds interference that is narrow at each instant. It looks at short pieces of the antennas'
/// news, in which no fixed spectrum shows and no loud jammer hides a weaker one.
class narrow_finder
{
public:
    narrow_finder(int antennas, int count);

    /// The beam for neighbour_fit::news() in which it shows best, or none if it does not show.
    std::vector<cf32> find(neighbour_fit& fit);

private:
    void take(neighbour_fit& fit, const std::vector<cf32>& beam, cf32* cells);
    std::vector<cf32> aim(neighbour_fit& fit);

    int d_antennas, d_pieces,
        d_size; ///< the last counts the samples of all pieces, and their cells
    fft d_transform;
    buffer<cf32> d_news, d_scratch, d_cells; ///< the last has each antenna's
    buffer<float> d_power, d_weights;
};

} // namespace gr::mash::core
