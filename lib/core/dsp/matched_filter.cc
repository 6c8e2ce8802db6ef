// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/matched_filter.h"

#include "core/dsp/stage_timer.h"

namespace gr::mash::core {

matched_filter::matched_filter(int antennas, int symbols, std::vector<float> taps)
    : d_antennas(antennas), d_symbols(symbols), d_stride(samples_for(symbols) / 2),
      d_taps(std::move(taps)), d_in(4 * d_stride), d_out(4 * d_stride * antennas)
{
}

float matched_filter::load(int antenna, const cf32* samples, double carrier)
{
    const stage_timer timer("matched filter", (8 + 3.0 * matched_taps) * 2 * d_symbols);
    const auto& run = kernels();
    const float energy =
        run.split(parts(samples), d_stride, nullptr, 0, -carrier, d_in.data(), d_stride);
    run.matched(d_in.data(), d_symbols, d_taps.data(), &d_out[4 * antenna * d_stride], d_stride);
    return energy / (2 * d_stride);
}

void matched_filter::normalise()
{
    for (int phase = 0; phase < 2; ++phase)
        kernels().normalise(
            &d_out[2 * phase * d_stride], d_antennas, d_stride, 4 * d_stride, d_symbols);
}

} // namespace gr::mash::core
