// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/cancel/channel_fit.h"

#include "core/cancel/gain_wander.h"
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
/// A cheap oscillator's phase noise lies some 25 dB under its signal, so it matters from here on.
constexpr double loud_energy = 5000;
/// The higher degrees weigh a slot's ends most, where its neighbours reach in and may not be
/// cancelled yet. So they are fitted without this many symbols at each end.
constexpr int edge = 16;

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

} // namespace

channel_fit::channel_fit(int antennas)
    : d_antennas(antennas), d_delays(std::clamp(usual_taps / antennas, least_taps, most_taps)),
      d_weights(antennas), d_pulse(transmit_taps(amplitude)), d_symbols(overlap + window / 2),
      d_heard(window), d_waveform(window), d_planes(2 * stride * (antennas + 1))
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
        if (!envelope && energy > loud_energy)
            subtract_wander(energy);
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
        weigh(symbols, envelope, slot_symbols, slot);
    else
        std::copy_n(symbols, slot_symbols, slot);
    shape_symbols(carrier);
    take_waveform();
    if (!envelope)
        return;
    std::fill_n(slot, edge, 0);
    std::fill_n(slot + slot_symbols - edge, edge, 0);
    shape_symbols(carrier);
}

void channel_fit::shape_symbols(double carrier)
{
    float* waveform = parts(d_waveform.data());
    kernels().shape(parts(&d_symbols[overlap]), window / 2, d_pulse.data(), waveform);
    kernels().shift(waveform, window, carrier, waveform);
}

/// Makes d_waveform the one that is subtracted.
void channel_fit::take_waveform()
{
    const auto [re, im] = series(d_antennas);
    volk_32fc_deinterleave_32f_x2(re, im, d_waveform.data(), window);
}

/// So many series from this one, each moved ahead by each of these delays: [delays, series].
std::vector<row> channel_fit::rows_of(int index, int count, int first_delay, int last_delay)
{
    std::vector<row> rows;
    for (int delay = first_delay; delay <= last_delay; ++delay)
        for (int n = index; n < index + count; ++n)
            rows.push_back({ series(n).re + delay, series(n).im + delay });
    return rows;
}

/// Correlates each row with d_waveform.
std::vector<cf64> channel_fit::match(const std::vector<row>& rows) const
{
    std::vector<cf64> sums(rows.size());
    kernels().correlate(
        rows.data(), rows.size(), parts(d_waveform.data()), 0, window, parts(sums.data()));
    return sums;
}

/// Measures the weights, and factors the normal equations. False if the samples allow no fit.
bool channel_fit::prepare()
{
    const int order = d_weights.order(), count = d_delays.size(), square = d_antennas * d_antennas;
    if (!d_weights.measure(rows_of(d_antennas, 1, -d_last_delay - order, -d_first_delay),
                           rows_of(0, d_antennas, -order, 0),
                           measured))
        return false;

    // The equations of two taps depend only on the step between their delays.
    const int reach = count - 1 + order;
    const std::vector<cf64> own = match(rows_of(d_antennas, 1, 0, reach));
    const auto own_at = [&](int lag) { return lag < 0 ? std::conj(own[-lag]) : own[lag]; };
    std::vector<cf64> blocks((2 * count - 1) * square);
    for (int step = 1 - count; step < count; ++step)
        for (int lag = -order; lag <= order; ++lag)
            for (int n = 0; n < square; ++n)
                blocks[(count - 1 + step) * square + n] +=
                    d_weights.at(lag)[n] * own_at(step - lag);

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
    const std::vector<cf64> matches = match(rows_of(0, d_antennas, first, d_last_delay + order));
    d_taps.assign(count * d_antennas, 0);
    for (int tap = 0; tap < count; ++tap)
        for (int lag = -order; lag <= order; ++lag)
            d_weights.add_weighted(lag,
                                   &matches[(d_delays[tap] - lag - first) * d_antennas],
                                   &d_taps[tap * d_antennas]);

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
    const auto outermost =
        std::find_if(d_taps.rbegin(), d_taps.rend(), [](cf64 value) { return value != 0.0; });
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

/// Follows the gain on the present taps, whose `energy` fit_taps() has told.
void channel_fit::subtract_wander(double energy)
{
    // The taps, under the weights, are the filter that hears this signal best.
    const int order = d_weights.order(), count = d_delays.size(), first = d_first_delay - order;
    std::vector<cf64> sums((count + 2 * order) * d_antennas);
    for (int tap = 0; tap < count; ++tap)
        for (int lag = -order; lag <= order; ++lag)
            d_weights.add_weighted(
                lag, &d_taps[tap * d_antennas], &sums[(d_delays[tap] + lag - first) * d_antennas]);
    const std::vector<cf32> filter(sums.begin(), sums.end());
    const std::vector<row> rows = rows_of(0, d_antennas, first, d_last_delay + order);
    kernels().combine(
        rows.data(), rows.size(), parts(filter.data()), 0, window, parts(d_heard.data()));

    cf32* waveform = d_waveform.data();
    const double scale = dot(waveform, waveform, window).real() / energy;
    apply_wander(d_heard.data(), scale, pulse_delay - first_sample, window, waveform);
    take_waveform();
    subtract_taps();
}

} // namespace gr::mash::core
