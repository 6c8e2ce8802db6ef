// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/whitener.h"

#include "core/dsp/floats.h"
#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {

whitener::whitener(int antennas, int count)
    : d_antennas(antennas), d_count(count),
      d_order(std::clamp(28 / antennas, 3, 16)), // few antennas need long filters to null echoes
      d_stride(count + kernel_block + 16), d_planes(2 * antennas * d_stride),
      d_factor(antennas * (d_order + 1)), d_predictor(antennas * (d_order + 1)),
      d_weights(d_predictor.size()), d_output(antennas * count)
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
    const auto& run = link_kernels();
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
    d_factor.load_diagonal(loading(true));
    if (!(power > 0) || !d_factor.factor())
        return false;
    // The last rows of L⁻¹ are the prediction-error filters of the newest samples.
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const int last = size - d_antennas + antenna;
        std::fill(d_predictor.begin(), d_predictor.end(), 0);
        d_predictor[last] = std::sqrt(d_count);
        d_factor.solve_upper(d_predictor.data());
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
