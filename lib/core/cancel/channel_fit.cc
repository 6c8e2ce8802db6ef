// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/cancel/channel_fit.h"

#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>
#include <numeric>

namespace gr::mash::core {
namespace {

/// Taps over all antennas; the cost rises with the cube. The least span a fraction of a sample and
/// some skew. The most reach 11 µs back at 2 MS/s, and just fit the window.
constexpr int usual_taps = 96, least_taps = 9, most_taps = 32, least_early_taps = 4;
/// In units of the noise. A degree that takes out less than this, under 1 % of what a filter lets
/// through in a slot, is the last.
constexpr double least_energy = 20;

/// Zeros either side of each row, so that it can be shifted.
constexpr int margin = 2 * kernel_block, stride = channel_fit::window + 2 * margin;
constexpr column_range measured{ kernel_block, slot_samples };
/// The shaping reads so many symbols before its first, and would clip a louder waveform.
constexpr int overlap = pulse_taps / 2;
constexpr double amplitude = 0.01;
static_assert(channel_fit::window % (2 * kernel_block) == 0 && channel_fit::first_sample % 2 == 0);

/// Of the nuller's model of motion, for each symbol. The first is constant, and null.
std::vector<const float*> envelopes()
{
    static const std::vector<buffer<float>> table = [] {
        std::vector<buffer<float>> made;
        for (const auto& [source, index] : terms()) {
            if (!source->envelope)
                continue;
            buffer<float>& values = made.emplace_back();
            for (int k = 0; k < slot_symbols; ++k)
                values.push_back(source->envelope(index, (2.0 * k + 1) / slot_symbols - 1));
        }
        return made;
    }();
    std::vector<const float*> all{ nullptr };
    for (const buffer<float>& each : table)
        all.push_back(each.data());
    return all;
}

row read_only(planar planes) { return { planes.re, planes.im }; }

} // namespace

channel_fit::channel_fit(int antennas)
    : d_antennas(antennas), d_delays(std::clamp(usual_taps / antennas, least_taps, most_taps)),
      d_weights(antennas), d_pulse(transmit_taps(amplitude)), d_symbols(overlap + window / 2),
      d_waveform(window), d_planes(2 * stride * (antennas + 1))
{
    d_first_delay = -std::max<int>(least_early_taps, d_delays.size() / 4);
    std::iota(d_delays.begin(), d_delays.end(), d_first_delay);
    d_last_delay = d_delays.back();
    std::sort(d_delays.begin(), d_delays.end(), [](int a, int b) {
        return std::pair(std::abs(a), -a) < std::pair(std::abs(b), -b);
    });
}

planar channel_fit::series(int index)
{
    float* re = &d_planes[2 * stride * index + margin];
    return { re, re + stride };
}

void channel_fit::subtract(const cf32* symbols,
                           std::int64_t position,
                           double carrier,
                           sample_history& from)
{
    const stage_timer timer("cancellation");
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const auto [re, im] = series(antenna);
        volk_32fc_deinterleave_32f_x2(re, im, from.at(antenna, position + first_sample), window);
    }
    // The envelopes are orthogonal and of one power, so they share the first one's equations.
    for (const float* envelope : envelopes()) {
        make_waveform(symbols, envelope, carrier);
        if (!envelope && !prepare())
            return;
        const double energy = fit_taps();
        if (!std::isfinite(energy))
            return;
        subtract_taps();
        if (envelope && energy < least_energy)
            break;
    }
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const auto [re, im] = series(antenna);
        volk_32f_x2_interleave_32fc(d_waveform.data(), re, im, window);
        from.write(antenna, position + first_sample, d_waveform.data(), window);
    }
}

void channel_fit::make_waveform(const cf32* symbols, const float* envelope, double carrier)
{
    cf32* slot = &d_symbols[overlap - first_sample / 2];
    if (envelope)
        masked(symbols, envelope, slot_symbols, slot);
    else
        std::copy_n(symbols, slot_symbols, slot);
    cf32* waveform = d_waveform.data();
    kernels().shape(parts(&d_symbols[overlap]), window / 2, d_pulse.data(), parts(waveform));
    kernels().shift(parts(waveform), window, carrier, parts(waveform));
    const auto [re, im] = series(d_antennas);
    volk_32fc_deinterleave_32f_x2(re, im, waveform, window);
}

/// Correlates one series with the waveform at each of these delays.
void channel_fit::match(int index, int first_delay, int last_delay, cf64* out)
{
    std::vector<row> rows;
    for (int delay = first_delay; delay <= last_delay; ++delay)
        rows.push_back(read_only(series(index) + delay));
    kernels().correlate(rows.data(), rows.size(), parts(d_waveform.data()), 0, window, parts(out));
}

/// Measures the weights, and factors the normal equations. False if the samples allow no fit.
bool channel_fit::prepare()
{
    const int order = d_weights.order(), count = d_delays.size(), square = d_antennas * d_antennas;
    std::vector<row> known, antennas;
    for (int delay = d_first_delay; delay <= d_last_delay + order; ++delay)
        known.push_back(read_only(series(d_antennas) + -delay));
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        antennas.push_back(read_only(series(antenna)));
    if (!d_weights.measure(std::move(known), antennas, measured))
        return false;

    // The equations of two taps depend only on the step between their delays.
    const int reach = count - 1 + order;
    std::vector<cf64> own(2 * reach + 1), blocks((2 * count - 1) * square);
    match(d_antennas, 0, reach, &own[reach]);
    for (int lag = 1; lag <= reach; ++lag)
        own[reach - lag] = std::conj(own[reach + lag]);
    for (int step = 1 - count; step < count; ++step)
        for (int lag = -order; lag <= order; ++lag)
            for (int n = 0; n < square; ++n)
                blocks[(count - 1 + step) * square + n] +=
                    d_weights.at(lag)[n] * own[reach + step - lag];

    d_factor.reset(count * d_antennas, count * d_antennas);
    for (int i = 0; i < count; ++i)
        for (int j = i; j < count; ++j) {
            const cf64* block = &blocks[(count - 1 + d_delays[i] - d_delays[j]) * square];
            for (int a = 0; a < d_antennas; ++a)
                for (int b = 0; b < d_antennas; ++b)
                    d_factor.set(i * d_antennas + a, j * d_antennas + b, *block++);
        }
    return factor_covariance(d_factor, false);
}

/// Fits d_taps to what is left of the antennas. Returns their energy, in units of the noise.
double channel_fit::fit_taps()
{
    const int order = d_weights.order(), count = d_delays.size();
    const int first = d_first_delay - order;
    std::vector<cf64> matches(count + 2 * order);
    d_taps.assign(count * d_antennas, 0);
    for (int b = 0; b < d_antennas; ++b) {
        match(b, first, d_last_delay + order, matches.data());
        for (int tap = 0; tap < count; ++tap)
            for (int lag = -order; lag <= order; ++lag)
                for (int a = 0; a < d_antennas; ++a)
                    d_taps[tap * d_antennas + a] += d_weights.at(lag)[a * d_antennas + b] *
                                                    matches[d_delays[tap] - lag - first];
    }

    // Halfway, each value is what its tap adds to those before it, in noise of unit power.
    solve_lower(d_factor, d_taps.data());
    const double by_chance = d_antennas + 2 * std::sqrt(d_antennas);
    double kept = 0;
    for (auto tap = d_taps.begin(); tap != d_taps.end(); tap += d_antennas) {
        const auto add_power = [](double sum, cf64 value) { return sum + std::norm(value); };
        const double energy = std::accumulate(tap, tap + d_antennas, 0.0, add_power);
        const double share = energy > by_chance ? 1 - by_chance / energy : 0;
        std::for_each(tap, tap + d_antennas, [&](cf64& value) { value *= share; });
        kept += share * share * energy;
    }
    solve_upper(d_factor, d_taps.data());
    return kept;
}

void channel_fit::subtract_taps()
{
    const auto outermost = std::find_if(d_taps.rbegin(), d_taps.rend(), [](cf64 value) { return value != 0.0; });
    const int used = (d_taps.rend() - outermost + d_antennas - 1) / d_antennas;
    if (!used)
        return;
    const int last = *std::max_element(d_delays.begin(), d_delays.begin() + used);
    std::vector<cf32> filter(used);
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        for (int tap = 0; tap < used; ++tap)
            filter[last - d_delays[tap]] = cf32(-d_taps[tap * d_antennas + antenna]);
        kernels().add_filtered(
            series(antenna), series(d_antennas) + -last, parts(filter.data()), used, window);
    }
}

} // namespace gr::mash::core
