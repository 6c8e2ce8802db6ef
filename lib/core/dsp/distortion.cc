// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/distortion.h"

#include "core/dsp/vectors.h"

#include <Eigen/Core>

namespace gr::mash::core {
namespace {

/// Over the power that two thirds of the samples lie under. Gaussian ones pass it twice in 10⁷.
constexpr float outlier = 14;
constexpr int quantile_stride = 16;

} // namespace

void mirror_image(const cf32* in, int count, cf32* out)
{
    volk_32fc_conjugate_32fc(out, in, count);
}

void odd_power(int order, const cf32* in, int count, cf32* out)
{
    Eigen::Map<Eigen::ArrayXcf> centred(out, count);
    const Eigen::Map<const Eigen::ArrayXcf> samples(in, count);
    centred = samples - samples.mean();
    buffer<float> storage(2 * count); // aligned, so that every thread rounds alike
    Eigen::Map<Eigen::ArrayXf> u(storage.data(), count), factors(&storage[count], count);
    volk_32fc_magnitude_squared_32f(u.data(), out, count);

    const float high = quantile(u.data(), count, quantile_stride, 2.0 / 3);
    for (int k = 0; k < count; ++k)
        factors[k] = u[k] < outlier * high ? 1 : 0;
    u *= factors;
    const float power = u.sum() / factors.sum();
    if (!(power > std::numeric_limits<float>::min())) {
        centred = 0;
        return;
    }
    u /= power;
    if (order == 3)
        factors *= (u - 2) / std::sqrt(power);
    else
        factors *= ((u - 6) * u + 6) / std::sqrt(power);
    weigh(out, factors.data(), count, out);
}

} // namespace gr::mash::core
