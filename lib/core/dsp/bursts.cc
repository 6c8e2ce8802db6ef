// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/bursts.h"

#include "core/dsp/vectors.h"

namespace gr::mash::core {
namespace {

/// Powers are smoothed by a triangle that reaches this far either way.
constexpr int reach = 3;
/// The usual power is the one that a third of the smoothed ones lie under: 0.78 of the mean, for
/// complex Gaussian noise. Such noise passes this many times that at one place in 1500.
constexpr float threshold = 3.6f;
/// Neighbours tell little more of the usual power.
constexpr int sampling = 4;

} // namespace

void find_bursts(const float* power, int count, float* trust)
{
    std::vector<float> padded(count + 2 * reach + 2), local(count + 2);
    std::copy_n(power, count, &padded[reach + 1]);
    for (int k = 0; k < count + 2; ++k)
        for (int offset = -reach; offset <= reach; ++offset)
            local[k] += (reach + 1 - std::abs(offset)) * padded[k + reach + offset];
    const float usual = quantile(&local[1], count, sampling, 1.0 / 3);
    std::fill_n(trust, count, 1);
    for (int n = 0; n < count + 2 && usual > 0; ++n)
        if (local[n] > threshold * usual)
            for (int k = std::max(n - 2, 0); k <= std::min(n, count - 1); ++k)
                trust[k] = std::min(trust[k], usual / local[n]);
}

} // namespace gr::mash::core
