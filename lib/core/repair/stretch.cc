// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/stretch.h"

#include "core/dsp/vectors.h"

#include <limits>

namespace gr::mash::core {

stretch::stretch(int series, int count)
    : d_count(count), d_stride(count + 2 * edge + spacing), d_planes(2 * d_stride * series)
{
}

bool stretch::load(const antenna_rows& antennas)
{
    const int size = antennas.size();
    double power = 0;
    for (const cf32* samples : antennas)
        power += double(dot(samples, samples, d_count).real()) / (d_count * size);
    if (!(power > std::numeric_limits<float>::min()))
        return false;
    d_scale = std::sqrt(power);
    d_powers.assign(size, 0);
    for (int antenna = 0; antenna < size; ++antenna) {
        set(antenna, antennas[antenna]);
        for (float* values : { plane(antenna).re, plane(antenna).im }) {
            const float mean = total(values, d_count) / d_count, gain = 1 / d_scale;
            for (int k = 0, count = d_count; k < count; ++k)
                values[k] = (values[k] - mean) * gain;
            d_powers[antenna] += energy_of(values, d_count) / d_count;
        }
    }
    return true;
}

void stretch::unload(cf32* out) const
{
    for (std::size_t antenna = 0; antenna < d_powers.size(); ++antenna)
        get(antenna, out + antenna * d_count);
    kernels().rescale(parts(out), d_powers.size() * d_count, d_scale, 0);
}

void stretch::set(int series, const cf32* samples)
{
    volk_32fc_deinterleave_32f_x2(plane(series).re, plane(series).im, samples, d_count);
}

void stretch::get(int series, cf32* samples) const
{
    volk_32f_x2_interleave_32fc(samples, from(series, 0).re, from(series, 0).im, d_count);
}

} // namespace gr::mash::core
