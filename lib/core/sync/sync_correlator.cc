// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/sync_correlator.h"

#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>
#include <array>

namespace gr::mash::core {
namespace {

/// Noise passes this many times its mean with probability e⁻¹⁰: one needless coherent test in
/// five slot numbers. A signal that can be decoded reaches 20 to 700.
constexpr float product_threshold = 10;
/// For a group of words, whose peak costs a coherent test of each: one needless peak in 100 groups.
constexpr float group_threshold = 13;
/// The direct signal, and a few repeaters.
constexpr std::size_t max_peaks = 4;
/// Peaks closer than this, in samples, are one.
constexpr int peak_width = 3;
/// Room for sync_lags more symbols, in the matched filter's multiples.
constexpr int lag_margin = 16;
/// The coherent test looks this much further than a tuning must, so that tunings overlap.
constexpr double reach_margin = 1.25;

/// On white noise the coherent sum is Gamma(antennas), which passes this once in 10¹² tries. That
/// leaves room for imperfect whitening. A signal that can be decoded reaches 80 to 250.
float coherent_threshold(int antennas) { return antennas + 8 * std::sqrt(float(antennas)) + 20; }

} // namespace

sync_correlator::sync_correlator(const air_format& format, int antennas, crew& helpers)
    : d_format(format), d_antennas(antennas), d_length(format.sync_symbols),
      d_hop(sync_points - d_length), d_blocks((slot_symbols + d_hop - 1) / d_hop),
      d_span(d_blocks * d_hop + d_length),
      d_filtered(antennas, d_span + lag_margin, pulse(matched_taps)), d_long(sync_points),
      d_short(2 * d_length), d_products(d_span), d_roots(roots_of_unity(sync_points)),
      d_spectra(2 * d_blocks * sync_lags * sync_points), d_crew(helpers),
      d_workspaces(helpers.threads())
{
    for (int phase = 0; phase < 2; ++phase)
        for (int antenna = 0; antenna < antennas; ++antenna)
            d_rows[phase].push_back(d_filtered.from(antenna, phase));
}

int sync_correlator::samples_read() const
{
    return matched_filter::samples_for(d_span + lag_margin);
}

void sync_correlator::tune(const whitener& white, std::int64_t first, double carrier)
{
    const stage_timer timer("search", flops_per_product * 2 * sync_lags * d_span * d_antennas);
    d_first = first;
    d_carrier = carrier;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        d_filtered.load(antenna, white.output(antenna), carrier);
    d_filtered.normalise(); // so that a pulse counts as much as any other sample
    double energy = 0;
    for (int phase = 0; phase < 2; ++phase)
        for (int lag = 0; lag < sync_lags; ++lag) {
            kernels().lag_product(
                d_rows[phase].data(), d_antennas, lag + 1, d_span, parts(d_products.data()));
            energy += dot(d_products.data(), d_products.data(), d_span).real();
            for (int block = 0; block < d_blocks; ++block)
                d_long.forward(
                    &d_products[block * d_hop],
                    &d_spectra[((phase * d_blocks + block) * sync_lags + lag) * sync_points]);
        }
    const double fft_gain = sync_points * sync_points;
    d_noise = energy / (2 * d_span) * d_length * fft_gain;
}

void sync_correlator::find(const std::vector<trial>& trials)
{
    const int count = trials.size(), lanes = kernels().lanes;
    const double flops = fft_flops(sync_points) * (sync_lags + 2 * d_blocks) +
                         flops_per_product * 2 * d_blocks * sync_lags * sync_points;
    const stage_timer timer("search", count * flops);
    std::vector<std::vector<sighting>> found(count);
    d_crew.share_if_long((count + lanes - 1) / lanes, count * flops, [&](int batch, int thread) {
        const int first = batch * lanes;
        run_batch(
            &trials[first], std::min(lanes, count - first), d_workspaces[thread], &found[first]);
    });
    for (int n = 0; n < count; ++n)
        trials[n].sightings->insert(trials[n].sightings->end(), found[n].begin(), found[n].end());
}

/// A trial in each lane.
void sync_correlator::run_batch(const trial* trials,
                                int count,
                                workspace& own,
                                std::vector<sighting>* found) const
{
    const auto smaller = [](const trial& a, const trial& b) { return a.count < b.count; };
    const int group = std::max_element(trials, trials + count, smaller)->count;
    own.scratch.resize(sync_scratch * kernels().lanes);
    own.words.assign(kernels().lanes * group * d_length, 0);
    const auto word = [&](int lane, int n) { return &own.words[(lane * group + n) * d_length]; };
    std::array<float, most_lanes> bounds{};
    for (int lane = 0; lane < count; ++lane) {
        const trial& each = trials[lane];
        for (int n = 0; n < each.count; ++n)
            each.words->write(each.slots[n], word(lane, n));
        bounds[lane] =
            d_noise * each.count * (each.count == 1 ? product_threshold : group_threshold);
    }

    std::array<std::vector<peak>, most_lanes> peaks;
    auto take = [&](int lane, int place, float power) {
        const int block = place / sync_points, lag = place % sync_points;
        const int symbol = block % d_blocks * d_hop + lag;
        if (lag < d_hop && symbol < slot_symbols)
            peaks[lane].push_back({ power, samples_per_symbol * symbol + block / d_blocks });
    };
    kernels().sync_peaks({ parts(own.words.data()),
                           group,
                           d_length,
                           parts(d_spectra.data()),
                           2 * d_blocks,
                           parts(d_roots.data()),
                           bounds.data(),
                           own.scratch.data(),
                           sink_for(take) });

    for (int lane = 0; lane < count; ++lane) {
        const trial& each = trials[lane];
        pick_peaks(peaks[lane], each.count != 1);
        for (const peak& candidate : peaks[lane])
            for (int n = 0; n < each.count; ++n)
                if (const auto seen = confirm(word(lane, n), each.slots[n], candidate.sample, own))
                    found[lane].push_back(*seen);
    }
}

/// Keeps the strongest peaks that lie apart, or a group's strongest alone. Any number of copies may
/// be louder than the original, so a single word's earliest is kept as well.
void sync_correlator::pick_peaks(std::vector<peak>& peaks, bool of_group)
{
    if (peaks.empty())
        return;
    const auto earlier = [](const peak& a, const peak& b) { return a.sample < b.sample; };
    const int earliest = std::min_element(peaks.begin(), peaks.end(), earlier)->sample;
    std::sort(peaks.begin(), peaks.end(), [](const peak& a, const peak& b) {
        return std::pair(a.power, b.sample) > std::pair(b.power, a.sample);
    });
    std::size_t kept = 0;
    for (const peak candidate : peaks) {
        const auto near = [&](const peak& other) {
            return std::abs(other.sample - candidate.sample) <= peak_width;
        };
        const bool wanted = of_group ? kept == 0 : kept < max_peaks || near({ 0, earliest });
        if (wanted && std::none_of(peaks.begin(), peaks.begin() + kept, near))
            peaks[kept++] = candidate;
    }
    peaks.resize(kept);
}

std::optional<sighting>
sync_correlator::confirm(const cf32* word, std::int64_t slot, int sample, workspace& own) const
{
    const int bins = 2 * d_length; // half a cycle per sync word apart
    const double bin_width = 2 * pi / (bins * samples_per_symbol);
    const int reach = reach_margin * carrier_reach / bin_width;
    std::vector<float> powers(bins);
    const auto power = [&](int bin) -> float& { return powers[bin + bins / 2]; };
    own.despread.resize(bins);
    own.spectrum.resize(bins);
    cf32* despread = own.despread.data();
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const row y = d_filtered.from(antenna, sample);
        volk_32f_x2_interleave_32fc(despread, y.re, y.im, d_length);
        volk_32fc_x2_multiply_conjugate_32fc(despread, despread, word, d_length);
        const float energy = dot(despread, despread, d_length).real();
        d_short.forward(despread, own.spectrum.data());
        for (int bin = -reach - 1; bin <= reach + 1 && energy > 0; ++bin)
            power(bin) += std::norm(own.spectrum[(bin + bins) % bins]) / energy;
    }
    const int best = std::max_element(&power(-reach), &power(reach + 1)) - &power(0);
    if (!(power(best) > coherent_threshold(d_antennas)))
        return std::nullopt;
    const double below = std::sqrt(power(best - 1)), above = std::sqrt(power(best + 1));
    const double curve = 2 * std::sqrt(power(best)) - below - above;
    const double between = curve > 0 ? std::clamp(0.5 * (above - below) / curve, -0.5, 0.5) : 0;
    return sighting{
        slot, d_first + sample, d_carrier + (best + between) * bin_width, power(best), &d_format
    };
}

} // namespace gr::mash::core
