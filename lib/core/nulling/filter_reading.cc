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

struct series {
    const cf64* weights;
    int taps;
};

/// aᴴ K b for one antenna's taps, which lie `step` apart. K is the matched filter's
/// autocorrelation, so aᴴ K a is the gain on white noise. `shares` gets each tap's part of it.
cf64 overlap(series a, series b, int step, double* shares = nullptr)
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
    for (int m = 0; m < a.taps; ++m) {
        cf64 smoothed = 0;
        // Taps that are further apart in their order are too far apart in time.
        const int end = std::min(b.taps, m + 3 * matched_taps);
        for (int n = std::max(0, m - 3 * matched_taps); n < end; ++n)
            smoothed += correlation[std::abs(tap_offset(m) - tap_offset(n))] * b.weights[n * step];
        const cf64 share = std::conj(a.weights[m * step]) * smoothed;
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
            const series own{ filter.weights() + first, shape.taps[term] };
            const double gain = overlap(own, own, filter.antennas(), shares.data()).real();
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
    std::vector<int> held{ 0 };
    for (std::size_t term = 0; term < terms().size(); ++term)
        if (shape.taps[term] && terms()[term].source->envelope)
            held.push_back(term);
    const int count = held.size();
    std::vector<cf64> overlaps(count * count);
    for (int i = 0; i < count; ++i)
        for (int j = i; j < count; ++j) {
            const auto own = [&](int n, int antenna) {
                return series{ d_filter.weights() + d_filter.first_of(held[n]) + antenna,
                               shape.taps[held[n]] };
            };
            for (int antenna = 0; antenna < antennas; ++antenna)
                overlaps[i * count + j] +=
                    row_power(antenna) * overlap(own(i, antenna), own(j, antenna), antennas);
            overlaps[j * count + i] = std::conj(overlaps[i * count + j]);
        }
    // The weights at an instant are the terms' in these shares.
    std::vector<double> before(count), now(count);
    const auto product = [&](const std::vector<double>& a, const std::vector<double>& b) {
        cf64 total = 0;
        for (int n = 0; n < count * count; ++n)
            total += a[n / count] * b[n % count] * overlaps[n];
        return total;
    };
    cf64 likeness = 0;
    double length_before = 0;
    for (int instant = 0; instant < instants; ++instant) {
        const double time = (2 * instant + 1.0) / instants - 1;
        now[0] = 1;
        for (int n = 1; n < count; ++n)
            now[n] = terms()[held[n]].source->envelope(terms()[held[n]].index, time);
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
