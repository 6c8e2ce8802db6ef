// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/space_time_filter.h"

#include "core/dsp/floats.h"
#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Timing is known to about a sample, and the filter takes up the rest.
constexpr int min_taps = 5;
/// The share of the frame's covariance in a first fit. Its own error is this squared, times
/// weights over training symbols: under -30 dB.
constexpr double ridge = 0.05;
/// Taps are dropped while they cost less than 0.35 dB, with errors under -27 dB counting little.
constexpr double tolerated_loss = 1.085;
constexpr double error_floor = 0.002;

/// The offset in samples of the nth tap from the centre: 0, -1, 1, -2, 2, ...
constexpr int offset_of(int n) { return n % 2 ? -(n + 1) / 2 : n / 2; }

} // namespace

space_time_filter::space_time_filter(const matched_filter& input, int antennas, int most_taps)
    : d_antennas(antennas), d_pulse_correlation(max_taps), d_by_time(size_of(most_taps)),
      d_frame(size_of(most_taps)), d_factor(size_of(most_taps)), d_trial(size_of(most_taps)),
      d_weights(size_of(most_taps)), d_step(d_weights.size()), d_single(d_weights.size()),
      d_line(air::length), d_raised(2 * data_at * d_weights.size())
{
    for (int i = 0; i < size_of(most_taps); ++i) {
        d_rows.push_back(input.from(i % antennas, centre + offset_of(i / antennas)));
        d_rows_by_time.push_back(input.from(i % antennas, centre - most_taps / 2 + i / antennas));
        d_raised_rows.push_back({ &d_raised[2 * i * data_at], &d_raised[(2 * i + 1) * data_at] });
    }
    for (int lag = 0; lag < matched_taps; ++lag)
        for (int k = lag; k < matched_taps; ++k)
            d_pulse_correlation[lag] += input.taps()[k] * input.taps()[k - lag];
}

void space_time_filter::covariance(int taps, int first, int count, square_matrix& out)
{
    const stage_timer timer("covariance");
    const int size = size_of(taps);
    const row* rows = &d_rows_by_time[(d_rows.size() - size) / 2];
    stacked_covariance(rows, size, 2 * d_antennas, first, count, d_precise, d_by_time);
    std::array<int, max_stacked_rows> by_time;
    for (int i = 0; i < size; ++i)
        by_time[i] = size_of(taps / 2 + offset_of(i / d_antennas)) + i % d_antennas;
    out.resize(size);
    for (int j = 0; j < size; ++j)
        for (int i = j; i < size; ++i)
            out(i, j) = d_by_time.hermitian(by_time[i], by_time[j]);
}

bool space_time_filter::measure(int taps, bool precise)
{
    d_taps = taps;
    d_precise = precise;
    covariance(taps, air::sync_symbols, air::length, d_frame);
    d_factor.resize(d_frame.size());
    std::copy_n(&d_frame(0, 0), d_frame.size() * d_frame.size(), &d_factor(0, 0));
    d_factor.load_diagonal(loading(precise));
    return d_factor.factor();
}

void space_time_filter::add_frame_covariance(double share)
{
    for (int j = 0; j < d_trial.size(); ++j)
        for (int i = j; i < d_trial.size(); ++i)
            d_trial(i, j) += share * d_frame(i, j);
}

/// Turns the cross-correlation in d_weights into weights, by the covariance in d_trial.
bool space_time_filter::solve_trial()
{
    std::fill(d_weights.begin() + d_trial.size(), d_weights.end(), 0);
    d_trial.load_diagonal(loading(d_precise));
    if (!d_trial.factor())
        return false;
    d_trial.solve(d_weights.data());
    return true;
}

bool space_time_filter::train_on_sync(const frame_secrets& secrets, int taps)
{
    covariance(taps, 0, air::sync_symbols, d_trial);
    add_frame_covariance(ridge * air::sync_symbols / air::length);
    link_kernels().correlate(d_rows.data(),
                             size_of(taps),
                             parts(secrets.sync()),
                             0,
                             air::sync_symbols,
                             parts(d_weights.data()));
    return solve_trial();
}

bool space_time_filter::train_on_raised(frame_secrets& secrets, int taps)
{
    const auto& run = link_kernels();
    const int size = size_of(taps);
    const cf32 one = 1;
    for (int i = 0; i < size; ++i) {
        run.combine(
            &d_rows[i], 1, parts(&one), air::sync_symbols, air::length, parts(d_line.data()));
        secrets.raise(d_line.data(), d_line.data());
        std::fill(&d_line[mode_at], &d_line[data_at], 0); // the modulation is not known yet
        run.deinterleave(parts(d_line.data()),
                         data_at,
                         &d_raised[2 * i * data_at],
                         &d_raised[(2 * i + 1) * data_at]);
    }
    // With a period of `size`, no structure is assumed.
    stacked_covariance(d_raised_rows.data(), size, size, 0, data_at, d_precise, d_trial);
    add_frame_covariance(ridge * mode_at / air::length);
    run.correlate(d_raised_rows.data(),
                  size,
                  parts(secrets.known(modulation::bpsk)),
                  0,
                  data_at,
                  parts(d_weights.data()));
    return solve_trial();
}

bool space_time_filter::train_in_the_clear(const frame_secrets& secrets, int taps, bool nulling)
{
    constexpr int count = (air::sync_symbols + mode_at) / kernel_block * kernel_block;
    std::copy_n(secrets.sync(), air::sync_symbols, d_line.data());
    std::copy_n(secrets.known(modulation::bpsk), mode_at, &d_line[air::sync_symbols]);
    const int size = size_of(taps);
    link_kernels().correlate(
        d_rows.data(), size, parts(d_line.data()), 0, count, parts(d_weights.data()));
    covariance(taps, 0, count, nulling ? d_trial : d_factor);
    if (nulling)
        return solve_trial();

    std::copy_n(d_weights.data(), size, d_step.data());
    const auto beam = [&](int i) { return d_step[i % d_antennas]; }; // the centre tap's channel
    d_trial.resize(taps);
    std::fill_n(&d_trial(0, 0), taps * taps, 0);
    std::fill_n(d_weights.data(), taps, 0);
    for (int i = 0; i < size; ++i) {
        d_weights[i / d_antennas] += std::conj(beam(i)) * d_step[i];
        for (int j = 0; j < size; ++j)
            d_trial(i / d_antennas, j / d_antennas) +=
                std::conj(beam(i)) * d_factor.hermitian(i, j) * beam(j);
    }
    if (!solve_trial())
        return false;
    for (int i = size - 1; i >= 0; --i)
        d_weights[i] = beam(i) * d_weights[i / d_antennas];
    return true;
}

void space_time_filter::apply(int first, int count, cf32* out)
{
    const stage_timer timer("nulling filter", flops_per_product * size_of(d_taps) * count);
    std::copy_n(d_weights.data(), size_of(d_taps), d_single.data());
    link_kernels().combine(
        d_rows.data(), size_of(d_taps), parts(d_single.data()), first, count, parts(out));
}

void space_time_filter::refit(const cf32* residual)
{
    const stage_timer timer("refit", flops_per_product * size_of(d_taps) * air::length);
    // A step from the present weights, not a fresh solution: the factor's loading and rounding
    // then bear on the small correction only.
    link_kernels().correlate(d_rows.data(),
                             size_of(d_taps),
                             parts(residual),
                             air::sync_symbols,
                             air::length,
                             parts(d_step.data()));
    d_factor.solve(d_step.data());
    for (int i = 0; i < size_of(d_taps); ++i)
        d_weights[i] += d_step[i];
}

int space_time_filter::taps_needed(double error) const
{
    // Entry j of Lᴴ w is what weight j adds to the fit, beyond all the weights before it. Each
    // also fits noise, by error / length.
    const int size = size_of(d_taps);
    std::array<double, max_taps + 1> errors{};
    errors[d_taps] = error;
    for (int j = size - 1; j >= size_of(min_taps); --j) {
        cf64 gain = 0;
        for (int i = j; i < size; ++i)
            gain += std::conj(d_factor(i, j)) * d_weights[i];
        error += (std::norm(gain) - errors[d_taps]) / air::length;
        errors[j / d_antennas] = error;
    }
    int taps = std::min(min_taps, d_taps);
    while (errors[taps] + error_floor > tolerated_loss * (errors[d_taps] + error_floor))
        taps += 2;
    return taps;
}

double space_time_filter::noise_gain(int antenna, double* moment) const
{
    double gain = 0;
    for (int m = 0; m < d_taps; ++m) {
        cf64 smoothed = 0;
        for (int n = 0; n < d_taps; ++n)
            smoothed += d_pulse_correlation[std::abs(offset_of(m) - offset_of(n))] *
                        d_weights[size_of(n) + antenna];
        const double share = std::real(std::conj(d_weights[size_of(m) + antenna]) * smoothed);
        gain += share;
        if (moment)
            *moment += offset_of(m) * share;
    }
    return gain;
}

double space_time_filter::delay() const
{
    double gain = 0, moment = 0;
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        // By the antenna's power, so that one with a low gain, and large weights, counts no more.
        double own_moment = 0;
        const double power = d_frame(antenna, antenna).real();
        gain += power * noise_gain(antenna, &own_moment);
        moment += power * own_moment;
    }
    return gain > 0 ? std::clamp(moment / gain, -0.5 * d_taps, 0.5 * d_taps) : 0;
}

bool space_time_filter::needs_precision(double error) const
{
    double passed = 0;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        passed += d_frame(antenna, antenna).real() / air::length * noise_gain(antenna);
    return loading(false) * passed > 0.5 * (error + error_floor);
}

double space_time_filter::signal_power(double gain, double input_power) const
{
    // Under a strong jammer only the signal outside the null can be seen: the filter's gain on
    // noise is its inverse. The null is taken to cost one antenna.
    double noise = 0, total = 0;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        total += d_frame(antenna, antenna).real();
    // An antenna far under the others is taken to have less gain, and so less noise.
    const double weak = 0.2 * total / d_antennas;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        noise += std::min(d_frame(antenna, antenna).real() / weak, 1.0) * noise_gain(antenna);
    const double usable = gain * gain / noise / air::samples_per_symbol;
    const double beside_null = usable / std::max(d_antennas - 1, 1);
    if (!(beside_null > 0.01 * input_power))
        return beside_null;

    // Otherwise R w is the channel, and its symbol-spaced taps hold the signal's energy.
    double energy = 0;
    for (int i = 0; i < size_of(d_taps); ++i) {
        if (offset_of(i / d_antennas) % 2)
            continue;
        cf64 channel = 0;
        for (int j = 0; j < size_of(d_taps); ++j)
            channel += d_frame.hermitian(i, j) * d_weights[j];
        energy += std::norm(channel);
    }
    double output = 0; // wᴴ R w
    for (int j = 0; j < size_of(d_taps); ++j)
        for (int i = 0; i < size_of(d_taps); ++i)
            output += std::real(std::conj(d_weights[i]) * d_frame.hermitian(i, j) * d_weights[j]);
    const double symbols = air::length - air::redundancy;
    // The fit makes R w = (output / gain) × channel.
    return energy * gain * gain / (output * output) * symbols / air::length / d_antennas /
           air::samples_per_symbol;
}

} // namespace gr::mash::core
