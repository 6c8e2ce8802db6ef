// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/stretch.h"

#include "core/dsp/vectors.h"

#include <gnuradio/fft/window.h>

#include <limits>
#include <numeric>

namespace gr::mash::core {

std::vector<float> low_pass(double share, int reach)
{
    std::vector<float> taps = gr::fft::window::kaiser(2 * reach + 1, 4);
    for (int n = -reach; n <= reach; ++n)
        taps[n + reach] *= n ? std::sin(pi * n * share) / (pi * n * share) : 1;
    const float sum = std::accumulate(taps.begin(), taps.end(), 0.0);
    for (float& tap : taps)
        tap /= sum;
    return taps;
}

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

void stretch::filter(int from, const std::vector<float>& taps, int to)
{
    const int length = taps.size();
    kernels().interpolate(plane(to), plane(from) + -length / 2, taps.data(), length, d_count);
}

} // namespace gr::mash::core
