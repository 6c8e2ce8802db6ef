// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/filter_reading.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Single precision is given up once its loading could add this share to the error.
constexpr double felt_loading = 0.5;
/// An antenna 7 dB under the mean is taken to have less gain, and so less noise.
constexpr double weak_antenna = 0.2;
/// A signal 20 dB under the input cannot be read off the covariance, which the jammer fills.
constexpr double buried_signal = 0.01;
/// Moving weights are compared at this many times, which the fastest turn by 0.8 radians between.
constexpr int instants = 16;

/// Taps, up to which the gain's plain centre gives the timing.
constexpr int short_filter = 15;

using by_tap = std::array<double, max_taps>;

/// aᴴ K b for one antenna's taps, which lie `step` apart. K is the matched filter's
/// autocorrelation, so aᴴ K a is the gain on white noise. `shares` gets each tap's part of it.
cf64 overlap(const cf64* a, const cf64* b, int taps, int step, double* shares = nullptr)
{
    static const auto correlation = [] {
        const std::vector<float> h = pulse(matched_taps);
        by_tap lags{};
        for (int lag = 0; lag < matched_taps; ++lag)
            for (int k = lag; k < matched_taps; ++k)
                lags[lag] += h[k] * h[k - lag];
        return lags;
    }();
    cf64 total = 0;
    for (int m = 0; m < taps; ++m) {
        cf64 smoothed = 0;
        // Taps that are further apart in their order are too far apart in time.
        const int end = std::min(taps, m + 3 * matched_taps);
        for (int n = std::max(0, m - 3 * matched_taps); n < end; ++n)
            smoothed += correlation[std::abs(tap_offset(m) - tap_offset(n))] * b[n * step];
        const cf64 share = std::conj(a[m * step]) * smoothed;
        total += share;
        if (shares)
            shares[m] = share.real();
    }
    return total;
}

/// The mean offset of a filter's gain, of which it has `total`. Much of a long filter's gain is
/// spread thinly, and would follow its window rather than the signal, so there the peaks count.
double centre_of(const by_tap& profile, double total, bool by_peaks)
{
    double sum = 0, moment = 0;
    for (int tap = 0; tap < max_taps; ++tap) {
        const double share = profile[tap] / total;
        const double weight = by_peaks ? std::pow(std::max(share, 0.0), 3) : share;
        sum += weight;
        moment += tap_offset(tap) * weight;
    }
    return moment / sum;
}

} // namespace

filter_reading::filter_reading(const space_time_filter& filter, double columns)
    : d_filter(filter), d_columns(columns), d_noise_gains(filter.antennas())
{
    const model_set& shape = filter.shape();
    double linear = 0;
    by_tap profile{}, shares{};
    for (std::size_t term = 0; term < terms().size(); ++term) {
        const model& source = *terms()[term].source;
        for (int antenna = 0; shape.taps[term] && antenna < filter.antennas(); ++antenna) {
            // By the antenna's power, so that one with low gain and large weights counts no more.
            const int first = filter.first_of(term) + antenna;
            const cf64* weights = filter.weights() + first;
            const double gain =
                overlap(weights, weights, shape.taps[term], filter.antennas(), shares.data())
                    .real();
            const double passed = row_power(first) * gain;
            d_passed += passed;
            if (source.strength)
                d_found.*source.strength += passed;
            if (source.distort)
                continue;
            d_noise_gains[antenna] += gain;
            linear += passed;
            for (int tap = 0; tap < shape.taps[term]; ++tap)
                profile[tap] += row_power(first) * shares[tap];
        }
    }
    if (!(linear > 0))
        return;
    d_delay = std::clamp(centre_of(profile, linear, shape.taps[0] > short_filter),
                         -0.5 * shape.taps[0],
                         0.5 * shape.taps[0]);
    for (const model* source : models())
        if (source->strength)
            d_found.*source->strength /= linear;
    if (shape.moves())
        follow_weights();
}

/// Splits the change of the weights over the slot into a common turn, and the rest.
void filter_reading::follow_weights()
{
    const model_set& shape = d_filter.shape();
    const int antennas = d_filter.antennas();
    const int taps = *std::max_element(shape.taps.begin(), shape.taps.end());
    std::vector<cf64> before(antennas * taps), now(before.size());
    const auto product = [&](const std::vector<cf64>& a, const std::vector<cf64>& b) {
        cf64 total = 0;
        for (int antenna = 0; antenna < antennas; ++antenna)
            total += row_power(antenna) * overlap(&a[antenna], &b[antenna], taps, antennas);
        return total;
    };
    cf64 likeness = 0;
    double length_before = 0;
    for (int instant = 0; instant < instants; ++instant) {
        const double time = (2 * instant + 1.0) / instants - 1;
        std::fill(now.begin(), now.end(), 0);
        for (std::size_t term = 0; term < terms().size(); ++term) {
            const auto [source, index] = terms()[term];
            const double share = source->envelope ? source->envelope(index, time) : term == 0;
            const cf64* weights = d_filter.weights() + d_filter.first_of(term);
            for (int i = 0; i < antennas * shape.taps[term]; ++i)
                now[i] += share * weights[i];
        }
        const double length = std::sqrt(product(now, now).real());
        if (length * length_before > 0)
            likeness += product(before, now) / (length * length_before * (instants - 1));
        std::swap(before, now);
        length_before = length;
    }
    const double samples = double(d_filter.format().length()) * samples_per_symbol / instants;
    d_turn = std::arg(likeness) / samples;
    d_found.motion = std::acos(std::min(std::abs(likeness), 1.0)) / samples;
}

bool filter_reading::needs_precision(double error) const
{
    return loading(false) * d_passed > felt_loading * error;
}

double filter_reading::signal_power(double gain, double input_power) const
{
    const double beside_null = signal_beside_null(gain);
    return beside_null > buried_signal * input_power ? signal_in_channel(gain) : beside_null;
}

/// Under a strong jammer only the signal outside the null can be seen: the filter's gain on noise
/// is its inverse. The null is taken to cost one antenna.
double filter_reading::signal_beside_null(double gain) const
{
    const int antennas = d_filter.antennas();
    double noise = 0, total = 0;
    for (int antenna = 0; antenna < antennas; ++antenna)
        total += row_power(antenna);
    const double weak = weak_antenna * total / antennas;
    for (int antenna = 0; antenna < antennas; ++antenna)
        noise += std::min(row_power(antenna) / weak, 1.0) * d_noise_gains[antenna];
    const double usable = gain * gain / noise / samples_per_symbol;
    return usable / std::max(antennas - 1, 1);
}

/// R w is the channel, and its symbol-spaced taps hold the signal's energy.
double filter_reading::signal_in_channel(double gain) const
{
    const int antennas = d_filter.antennas();
    const cf64* weights = d_filter.weights();
    std::vector<cf64> channels(d_filter.size());
    multiply(d_filter.covariance(), weights, channels.data());
    double energy = 0, output = 0; // the output's is wᴴ R w
    for (std::size_t term = 0; term < terms().size(); ++term) {
        const int first = d_filter.first_of(term);
        for (int i = 0; i < antennas * d_filter.shape().taps[term]; ++i) {
            const cf64 channel = channels[first + i];
            output += std::real(std::conj(weights[first + i]) * channel);
            if (!terms()[term].source->distort && tap_offset(i / antennas) % 2 == 0)
                energy += std::norm(channel);
        }
    }
    const double scale = output / gain; // the fit makes R w this many times the channel
    const double filled = 1 - double(d_filter.format().redundancy) / d_filter.format().length();
    return energy / (scale * scale) * filled / (antennas * samples_per_symbol);
}

} // namespace gr::mash::core
