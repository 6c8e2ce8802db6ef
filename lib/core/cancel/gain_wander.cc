// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/cancel/gain_wander.h"

#include "core/dsp/vectors.h"
#include "core/format/slots.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::mash::core {
namespace {

/// The gain is measured in blocks, and smoothed in their cosine transform.
constexpr int block = 32, blocks = slot_samples / block;
/// Each octave of that is kept as far as it exceeds the noise. All above the last is taken for
/// noise, and so tells its level.
constexpr int octaves[] = { 0, 4, 8, 16, 32, 64 }, noise_from = 64;

using series = std::array<double, blocks>;

/// Orthonormal, the slowest first.
const std::vector<series>& cosines()
{
    static const std::vector<series> table = [] {
        std::vector<series> made(blocks);
        for (int k = 0; k < blocks; ++k)
            for (int n = 0; n < blocks; ++n)
                made[k][n] =
                    std::sqrt((k ? 2.0 : 1.0) / blocks) * std::cos(pi * k * (n + 0.5) / blocks);
        return made;
    }();
    return table;
}

series transformed(const series& values)
{
    series spectrum;
    for (int k = 0; k < blocks; ++k)
        spectrum[k] = std::inner_product(values.begin(), values.end(), cosines()[k].begin(), 0.0);
    return spectrum;
}

double mean_power(const series& spectrum, int first, int end)
{
    const double* part = spectrum.data() + first;
    return std::inner_product(part, part + (end - first), part, 0.0) / (end - first);
}

series smoothed(const series& spectrum, double noise)
{
    series values{};
    for (const int* octave = octaves; *octave < noise_from; ++octave) {
        const double power = mean_power(spectrum, octave[0], octave[1]);
        for (int k = octave[0]; k < octave[1] && power > noise; ++k)
            for (int n = 0; n < blocks; ++n)
                values[n] += (1 - noise / power) * spectrum[k] * cosines()[k][n];
    }
    return values;
}

} // namespace

void apply_wander(const cf32* heard, double scale, int first, int count, cf32* waveform)
{
    series re, im;
    for (int n = 0; n < blocks; ++n) {
        const cf32* sent = waveform + first + n * block;
        const double power = dot(sent, sent, block).real();
        const cf64 match = dot(heard + first + n * block, sent, block);
        const cf64 gain = power > 0 ? match * scale / power : 0;
        re[n] = gain.real();
        im[n] = gain.imag();
    }
    re = transformed(re);
    im = transformed(im);
    const double noise =
        (mean_power(re, noise_from, blocks) + mean_power(im, noise_from, blocks)) / 2;
    re = smoothed(re, noise);
    im = smoothed(im, noise);

    for (int k = 0; k < count; ++k) {
        const double place = std::clamp((k - first + 0.5) / block - 0.5, 0.0, blocks - 1.0);
        const int n = std::min<int>(place, blocks - 2);
        const cf64 before(re[n], im[n]), after(re[n + 1], im[n + 1]);
        waveform[k] *= cf32(before + (place - n) * (after - before));
    }
}

} // namespace gr::mash::core
