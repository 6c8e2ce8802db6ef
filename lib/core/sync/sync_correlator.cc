// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/sync_correlator.h"

#include "core/dsp/stage_timer.h"

#include <volk/volk.h>

#include <algorithm>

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
constexpr int fft_size = 1024;
/// Room for sync_lags more symbols, in the matched filter's multiples.
constexpr int lag_margin = 16;
/// The coherent test looks this much further than a tuning must, so that tunings overlap.
constexpr double reach_margin = 1.25;

/// On white noise the coherent sum is Gamma(antennas), which passes this once in 10¹² tries. That
/// leaves room for imperfect whitening. A signal that can be decoded reaches 80 to 250.
float coherent_threshold(int antennas) { return antennas + 8 * std::sqrt(float(antennas)) + 20; }

constexpr int round_up(int count)
{
    return (count + kernel_block - 1) / kernel_block * kernel_block;
}

} // namespace

sync_correlator::sync_correlator(const air_format& format, int antennas)
    : d_antennas(antennas), d_length(format.sync_symbols), d_hop(fft_size - d_length),
      d_blocks((slot_symbols + d_hop - 1) / d_hop), d_span(d_blocks * d_hop + d_length),
      d_filtered(antennas, d_span + lag_margin, pulse(matched_taps)), d_long(fft_size),
      d_short(2 * d_length), d_products(d_span), d_spectra(2 * d_blocks * sync_lags * fft_size),
      d_words(max_words * d_length), d_word_products(sync_lags * fft_size),
      d_word_spectra(sync_lags * fft_size), d_scratch(fft_size), d_correlation(fft_size),
      d_power(2 * d_length)
{
    for (int phase = 0; phase < 2; ++phase)
        for (int antenna = 0; antenna < antennas; ++antenna)
            d_rows[phase].push_back(d_filtered.from(antenna, phase));
}

int sync_correlator::samples_read() const
{
    return round_up(matched_filter::samples_for(d_span + lag_margin));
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
            cf32 own;
            volk_32fc_x2_conjugate_dot_prod_32fc(
                &own, d_products.data(), d_products.data(), d_span);
            energy += own.real();
            for (int block = 0; block < d_blocks; ++block)
                d_long.forward(
                    &d_products[block * d_hop],
                    &d_spectra[((phase * d_blocks + block) * sync_lags + lag) * fft_size]);
        }
    const double fft_gain = fft_size * fft_size;
    d_noise = energy / (2 * d_span) * d_length * fft_gain;
}

void sync_correlator::find(const sync_words& words,
                           const std::int64_t* slots,
                           int count,
                           std::vector<sighting>& found)
{
    const stage_timer timer("search", flops_per_product * 2 * d_blocks * sync_lags * fft_size);
    for (int n = 0; n < count; ++n)
        words.write(slots[n], &d_words[n * d_length]);
    const bool single = count == 1;
    correlate(count, d_noise * count * (single ? product_threshold : group_threshold));
    pick_peaks(single ? max_peaks : 1, single);
    for (const peak& candidate : d_peaks)
        for (int n = 0; n < count; ++n)
            if (const auto seen = confirm(&d_words[n * d_length], slots[n], candidate.sample))
                found.push_back(*seen);
}

/// Fills d_peaks with every sample at which the sum of `count` words' products passes.
void sync_correlator::correlate(int count, float threshold)
{
    const auto& run = kernels();
    for (int lag = 0; lag < sync_lags; ++lag) {
        const int length = d_length - lag - 1;
        cf32* sum = &d_word_products[lag * fft_size];
        for (int n = 0; n < count; ++n) {
            const cf32* word = &d_words[n * d_length];
            volk_32fc_x2_multiply_conjugate_32fc(
                n ? d_scratch.data() : sum, word + lag + 1, word, length);
            if (n)
                volk_32fc_x2_add_32fc(sum, sum, d_scratch.data(), length);
        }
        d_long.forward(sum, &d_word_spectra[lag * fft_size]);
    }
    d_peaks.clear();
    for (int n = 0; n < 2 * d_blocks; ++n) {
        run.cross_spectrum(parts(&d_spectra[n * sync_lags * fft_size]),
                           parts(d_word_spectra.data()),
                           fft_size,
                           parts(d_scratch.data()));
        d_long.backward(d_scratch.data(), d_correlation.data());
        if (!(run.peak_power(parts(d_correlation.data()), d_hop) > threshold))
            continue;
        const int phase = n / d_blocks, first = n % d_blocks * d_hop;
        for (int k = 0; k < d_hop && first + k < slot_symbols; ++k)
            if (const float power = std::norm(d_correlation[k]); power > threshold)
                d_peaks.push_back({ power, samples_per_symbol * (first + k) + phase });
    }
}

/// Keeps the strongest peaks that lie apart. Any number of copies may be louder than the original,
/// so the earliest can be kept as well.
void sync_correlator::pick_peaks(std::size_t strongest, bool with_earliest)
{
    if (d_peaks.empty())
        return;
    const auto earlier = [](const peak& a, const peak& b) { return a.sample < b.sample; };
    const int earliest = std::min_element(d_peaks.begin(), d_peaks.end(), earlier)->sample;
    std::sort(d_peaks.begin(), d_peaks.end(), [](const peak& a, const peak& b) {
        return std::pair(a.power, b.sample) > std::pair(b.power, a.sample);
    });
    std::size_t kept = 0;
    for (const peak candidate : d_peaks) {
        const auto near = [&](const peak& other) {
            return std::abs(other.sample - candidate.sample) <= peak_width;
        };
        const bool wanted = kept < strongest || (with_earliest && near({ 0, earliest }));
        if (wanted && std::none_of(d_peaks.begin(), d_peaks.begin() + kept, near))
            d_peaks[kept++] = candidate;
    }
    d_peaks.resize(kept);
}

std::optional<sighting> sync_correlator::confirm(const cf32* word, std::int64_t slot, int sample)
{
    const int bins = d_power.size(); // half a cycle per sync word apart
    const double bin_width = 2 * pi / (bins * samples_per_symbol);
    const int reach = reach_margin * carrier_reach / bin_width;
    std::fill(d_power.begin(), d_power.end(), 0);
    std::fill_n(&d_scratch[d_length], bins - d_length, 0);
    const auto power = [&](int bin) -> float& { return d_power[bin + bins / 2]; };
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const row y = d_filtered.from(antenna, sample);
        volk_32f_x2_interleave_32fc(d_scratch.data(), y.re, y.im, d_length);
        volk_32fc_x2_multiply_conjugate_32fc(d_scratch.data(), d_scratch.data(), word, d_length);
        cf32 energy;
        volk_32fc_x2_conjugate_dot_prod_32fc(&energy, d_scratch.data(), d_scratch.data(), d_length);
        d_short.forward(d_scratch.data(), d_correlation.data());
        for (int bin = -reach - 1; bin <= reach + 1 && energy.real() > 0; ++bin)
            power(bin) += std::norm(d_correlation[(bin + bins) % bins]) / energy.real();
    }
    const int best = std::max_element(&power(-reach), &power(reach + 1)) - &power(0);
    if (!(power(best) > coherent_threshold(d_antennas)))
        return std::nullopt;
    const double below = std::sqrt(power(best - 1)), above = std::sqrt(power(best + 1));
    const double curve = 2 * std::sqrt(power(best)) - below - above;
    const double between = curve > 0 ? std::clamp(0.5 * (above - below) / curve, -0.5, 0.5) : 0;
    return sighting{
        slot, d_first + sample, d_carrier + (best + between) * bin_width, power(best)
    };
}

} // namespace gr::mash::core
