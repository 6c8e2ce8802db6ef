// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/repair/stretch.h"

namespace gr::mash::core {

/// Follows the strongest tone's frequency, and takes out 1 / span of the band around it. Where
/// there is only one tone, that costs far less of the signal than cells do.
class moving_notch
{
public:
    moving_notch(int count, int span);
    void apply(const cf32* in, cf32* out);

private:
    void smooth(const std::vector<float>& taps, cf32* samples);

    stretch d_planes;
    std::vector<float> d_band, d_steering;
    buffer<cf32> d_tone;
};

} // namespace gr::mash::core
