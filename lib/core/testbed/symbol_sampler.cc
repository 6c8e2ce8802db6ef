// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/symbol_sampler.h"

#include "core/dsp/vectors.h"

#include <numeric>

namespace gr::mash::core {
namespace {

/// The pulse is taken as it is up to `flat` samples from its peak, and fades out by `reach`.
constexpr int reach = decimating_taps / 2, flat = 8;
/// Taps are interpolated between this many times a sample.
constexpr int table_steps = 128;
/// Symbols that share their taps. At 50 ppm, their timing is off by 0.006 samples at most.
constexpr int block = 2 * kernel_block;
/// In slots: 0.6 s at 2 MS/s.
constexpr int dc_memory = 256;
static_assert(reach <= pulse_delay);
static_assert((symbol_sampler::end_sample - symbol_sampler::first_sample) % 32 == 0, "for split");

double faded_pulse(double samples)
{
    // The shift keeps clear of the formula's removable poles.
    const double t = samples / samples_per_symbol + 1e-9, b = roll_off;
    const double value = (std::sin(pi * t * (1 - b)) + 4 * b * t * std::cos(pi * t * (1 + b))) /
                         (pi * t * (1 - std::pow(4 * b * t, 2)));
    const double fade = std::clamp((std::abs(samples) - flat) / (reach - flat), 0.0, 1.0);
    return value * std::pow(std::cos(pi / 2 * fade), 2) / std::sqrt(samples_per_symbol);
}

/// For a peak `step` / table_steps past sample 0: the weights of samples 1 - reach, 3 - reach, ...,
/// and then of those between them.
using tap_set = std::array<float, 2 * reach>;

const tap_set& taps_at(symbol_sampler::reading what, int step)
{
    static const auto table = [] {
        constexpr double nudge = 1e-3;
        std::vector<std::array<tap_set, 2>> made(table_steps + 1);
        for (int past = 0; past <= table_steps; ++past)
            for (int k = 0; k < 2 * reach; ++k) {
                const double t = k + 1 - reach - double(past) / table_steps;
                made[past][0][k % 2 * reach + k / 2] = faded_pulse(t);
                made[past][1][k % 2 * reach + k / 2] =
                    (faded_pulse(t - nudge) - faded_pulse(t + nudge)) / (2 * nudge);
            }
        return made;
    }();
    return table[step][int(what)];
}

} // namespace

symbol_sampler::symbol_sampler(const sample_history& history)
    : images(image_taps * history.antennas()), d_history(history), d_dc(history.antennas()),
      d_mended(end_sample - first_sample), d_phases(2 * history.antennas())
{
}

void symbol_sampler::learn_dc(std::int64_t end)
{
    static const buffer<cf32> shares(slot_samples, 1.0f / slot_samples);
    d_learnt = std::min(d_learnt + 1, dc_memory);
    for (int antenna = 0; antenna < d_history.antennas(); ++antenna) {
        const cf32* samples = d_history.at(antenna, end - slot_samples);
        d_dc[antenna] +=
            (dot(samples, shares.data(), slot_samples) - d_dc[antenna]) / float(d_learnt);
    }
}

void symbol_sampler::load(std::int64_t index, double carrier, double phase)
{
    for (int antenna = 0; antenna < d_history.antennas(); ++antenna) {
        const cf32* taps = &images[image_taps * antenna];
        const cf32 dc = d_dc[antenna] -
                        std::accumulate(taps, taps + image_taps, cf32()) * std::conj(d_dc[antenna]);
        kernels().unmirror(parts(d_history.at(antenna, index + first_sample - 1)),
                           d_mended.size(),
                           parts(taps),
                           parts(d_mended.data()));
        kernels().split(parts(d_mended.data()),
                        d_mended.size() / 2,
                        parts(&dc),
                        -phase - carrier * first_sample,
                        -carrier,
                        d_phases[2 * antenna].re,
                        symbol_rows::pitch);
    }
}

void symbol_sampler::sample(
    int antenna, double offset, double step, reading what, int count, planar out)
{
    for (int first = 0; first < count; first += block) {
        const int symbols = std::min(block, count - first);
        const double drift = (first + (block - slot_symbols) / 2) * (step - samples_per_symbol);
        const double late = std::clamp<double>(offset + drift, -leeway, leeway);
        const double steps = (late - std::floor(late)) * table_steps;
        const int below = std::min<int>(steps, table_steps - 1);
        const tap_set &early = taps_at(what, below), &later = taps_at(what, below + 1);
        tap_set taps;
        for (std::size_t k = 0; k < taps.size(); ++k)
            taps[k] = early[k] + float(steps - below) * (later[k] - early[k]);

        const int at = 2 * first + int(std::floor(late)) + pulse_delay + 1 - reach - first_sample;
        kernels().decimate(
            d_phases[2 * antenna].re, symbol_rows::pitch, at, taps.data(), symbols, out + first);
    }
}

} // namespace gr::mash::core
