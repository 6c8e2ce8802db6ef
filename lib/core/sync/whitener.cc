// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/whitener.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Past samples that a prediction is made from, over all antennas: few antennas need long filters
/// to null echoes. The cost rises with the square.
constexpr int past_samples = 28;
constexpr int least_order = 3, most_order = 16;

} // namespace

whitener::whitener(int antennas, int count)
    : d_antennas(antennas), d_count(count),
      d_order(std::clamp(past_samples / antennas, least_order, most_order)),
      d_stride(count + kernel_block + most_order), d_planes(2 * antennas * d_stride),
      d_predictor(antennas * (d_order + 1)), d_weights(d_predictor.size()),
      d_output(antennas * count)
{
    for (int tap = 0; tap <= d_order; ++tap)
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const float* re = &d_planes[2 * antenna * d_stride + tap];
            d_rows.push_back({ re, re + d_stride });
        }
}

bool whitener::load(const sample_history& history, std::int64_t first)
{
    const stage_timer timer("search", flops_per_product * d_rows.size() * d_count * d_antennas);
    const auto& run = kernels();
    const int size = d_rows.size();
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        float* re = &d_planes[2 * antenna * d_stride];
        run.deinterleave(
            parts(history.at(antenna, first - d_order)), d_count + kernel_block, re, re + d_stride);
    }
    stacked_covariance(d_rows.data(), size, d_antennas, 0, d_count, true, d_factor);
    double power = 0;
    for (int i = 0; i < size; ++i)
        power += d_factor(i, i).real();
    if (!(power > 0) || !factor_covariance(d_factor, true))
        return false;
    // The last columns of F⁻¹ are the prediction-error filters of the newest samples.
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const int last = size - d_antennas + antenna;
        std::fill(d_predictor.begin(), d_predictor.end(), 0);
        d_predictor[last] = std::sqrt(d_count);
        solve_upper(d_factor, d_predictor.data());
        std::copy(d_predictor.begin(), d_predictor.end(), d_weights.begin());
        run.combine(d_rows.data(),
                    last + 1,
                    parts(d_weights.data()),
                    0,
                    d_count,
                    parts(&d_output[antenna * d_count]));
    }
    return true;
}

} // namespace gr::mash::core
