// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/delay_filter.h"

#include "core/dsp/types.h"

#include <gnuradio/fft/window.h>

#include <cmath>

namespace gr::mash::core {

const float* delay_filter(int step)
{
    constexpr int length = 2 * delay_reach;
    static const std::vector<float> table = [] {
        const auto window = gr::fft::window::kaiser(length * delay_steps + 1, 7.0);
        std::vector<float> weights;
        for (int past = 0; past < delay_steps; past++) {
            for (int k = 1; k <= length; k++) {
                const int place = k * delay_steps - past;
                const double x = pi * (double(place) / delay_steps - delay_reach);
                weights.push_back(past ? window[place] * std::sin(x) / x : k == delay_reach);
            }
        }
        return weights;
    }();
    return &table[step * length];
}

} // namespace gr::mash::core
