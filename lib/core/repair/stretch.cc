// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/stretch.h"

#include "core/dsp/vectors.h"

#include <limits>

namespace gr::mash::core {

stretch::stretch(int series, int count, int colours)
    : d_count(count), d_colours(colours),
      d_stride((count / colours + kernel_block - 1) / kernel_block * kernel_block + 2 * edge +
               spacing),
      d_planes(2 * d_stride * series * colours)
{
}

bool stretch::load(const antenna_rows& antennas)
{
    const int size = antennas.size(), columns = d_count / d_colours;
    double power = 0;
    for (const cf32* samples : antennas)
        power += double(dot(samples, samples, d_count).real()) / (d_count * size);
    if (!(power > std::numeric_limits<float>::min()))
        return false;
    d_scale = std::sqrt(power);
    d_powers.assign(size, 0);
    for (int antenna = 0; antenna < size; ++antenna) {
        set(antenna, antennas[antenna]);
        for (const auto part : { &planar::re, &planar::im }) {
            float mean = 0;
            for (int colour = 0; colour < d_colours; ++colour)
                mean += total(plane(antenna, colour).*part, columns) / d_count;
            for (int colour = 0; colour < d_colours; ++colour) {
                float* values = plane(antenna, colour).*part;
                const float gain = 1 / d_scale;
                for (int k = 0; k < columns; ++k)
                    values[k] = (values[k] - mean) * gain;
                d_powers[antenna] += energy_of(values, columns) / d_count;
            }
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
    if (d_colours == 1)
        return volk_32fc_deinterleave_32f_x2(plane(series).re, plane(series).im, samples, d_count);
    for (int colour = 0; colour < d_colours; ++colour) {
        const planar to = plane(series, colour);
        for (int k = 0, n = colour; n < d_count; ++k, n += d_colours)
            to.re[k] = samples[n].real(), to.im[k] = samples[n].imag();
    }
}

void stretch::get(int series, cf32* samples) const
{
    if (const row own = from(series, 0); d_colours == 1)
        return volk_32f_x2_interleave_32fc(samples, own.re, own.im, d_count);
    for (int colour = 0; colour < d_colours; ++colour) {
        const row own = from(series, colour);
        for (int k = 0, n = colour; n < d_count; ++k, n += d_colours)
            samples[n] = { own.re[k], own.im[k] };
    }
}

row stretch::from(int series, int offset) const
{
    const int colour = (offset % d_colours + d_colours) % d_colours;
    const float* re = &d_planes[place_of(series, colour) + (offset - colour) / d_colours];
    return { re, re + d_stride };
}

column_range stretch::inner() const
{
    return { edge / d_colours, (d_count - 2 * edge) / d_colours / kernel_block * kernel_block };
}

} // namespace gr::mash::core
