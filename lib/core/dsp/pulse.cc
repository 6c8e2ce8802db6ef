// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/pulse.h"

#include "core/format/air_format.h"

#include <gnuradio/filter/firdes.h>

#include <cmath>
#include <numeric>

namespace gr::mash::core {

std::vector<float> pulse(int taps)
{
    auto h = filter::firdes::root_raised_cosine(1, air::samples_per_symbol, 1, air::roll_off, taps);
    const double norm = std::sqrt(std::inner_product(h.begin(), h.end(), h.begin(), 0.0));
    for (float& tap : h)
        tap /= norm;
    return h;
}

} // namespace gr::mash::core
