// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/space_time_filter.h"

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
/// Single precision is given up once its loading could add this share to the error.
constexpr double felt_loading = 0.5;
/// An antenna 7 dB under the mean is taken to have less gain, and so less noise.
constexpr double weak_antenna = 0.2;
/// A signal 20 dB under the input cannot be read off the covariance, which the jammer fills.
constexpr double buried_signal = 0.01;

/// The offset in samples of the nth tap from the centre: 0, -1, 1, -2, 2, ...
constexpr int offset_of(int n) { return n % 2 ? -(n + 1) / 2 : n / 2; }

} // namespace

space_time_filter::space_time_filter(const air_format& format,
                                     const matched_filter& input,
                                     int antennas,
                                     int most_taps)
    : d_format(format), d_antennas(antennas), d_pulse_correlation(max_taps),
      d_weights(size_of(most_taps)), d_step(d_weights.size()), d_single(d_weights.size()),
      d_line(format.length()), d_raised(2 * format.data_at() * d_weights.size())
{
    const int known = format.data_at();
    for (int i = 0; i < size_of(most_taps); ++i) {
        d_rows.push_back(input.from(i % antennas, centre + offset_of(i / antennas)));
        d_rows_by_time.push_back(input.from(i % antennas, centre - most_taps / 2 + i / antennas));
        d_raised_rows.push_back({ &d_raised[2 * i * known], &d_raised[(2 * i + 1) * known] });
    }
    for (int lag = 0; lag < matched_taps; ++lag)
        for (int k = lag; k < matched_taps; ++k)
            d_pulse_correlation[lag] += input.taps()[k] * input.taps()[k - lag];
}

void space_time_filter::covariance(int taps, int first, int count, matrix& out)
{
    const stage_timer timer("covariance");
    const int size = size_of(taps);
    const row* rows = &d_rows_by_time[(d_rows.size() - size) / 2];
    stacked_covariance(rows, size, 2 * d_antennas, first, count, d_precise, d_by_time);
    std::array<int, max_stacked_rows> by_time;
    for (int i = 0; i < size; ++i)
        by_time[i] = size_of(taps / 2 + offset_of(i / d_antennas)) + i % d_antennas;
    out.reset(size, size);
    for (int j = 0; j < size; ++j)
        for (int i = j; i < size; ++i)
            out.set(j, i, d_by_time.hermitian(by_time[j], by_time[i]));
}

bool space_time_filter::measure(int taps, bool precise)
{
    d_taps = taps;
    d_precise = precise;
    covariance(taps, d_format.sync_symbols, d_format.length(), d_frame);
    d_factor.assign(d_frame);
    return factor_covariance(d_factor, precise);
}

void space_time_filter::add_frame_covariance(double share)
{
    for (int j = 0; j < d_trial.rows; ++j)
        for (int i = j; i < d_trial.rows; ++i)
            d_trial.set(j, i, d_trial(j, i) + share * d_frame(j, i));
}

/// Turns the cross-correlation in d_weights into weights, by the covariance in d_trial.
bool space_time_filter::solve_trial()
{
    std::fill(d_weights.begin() + d_trial.rows, d_weights.end(), 0);
    if (!factor_covariance(d_trial, d_precise))
        return false;
    solve(d_trial, d_weights.data());
    return true;
}

bool space_time_filter::train_on_sync(const frame_secrets& secrets, int taps)
{
    covariance(taps, 0, d_format.sync_symbols, d_trial);
    add_frame_covariance(ridge * d_format.sync_symbols / d_format.length());
    kernels().correlate(d_rows.data(),
                        size_of(taps),
                        parts(secrets.sync()),
                        0,
                        d_format.sync_symbols,
                        parts(d_weights.data()));
    return solve_trial();
}

bool space_time_filter::train_on_raised(frame_secrets& secrets, int taps)
{
    const auto& run = kernels();
    const int size = size_of(taps), mode_at = d_format.mode_at(), known = d_format.data_at();
    const cf32 one = 1;
    for (int i = 0; i < size; ++i) {
        run.combine(&d_rows[i],
                    1,
                    parts(&one),
                    d_format.sync_symbols,
                    d_format.length(),
                    parts(d_line.data()));
        secrets.raise(d_line.data(), d_line.data());
        std::fill(&d_line[mode_at], &d_line[known], 0); // the mode is not known yet
        run.deinterleave(
            parts(d_line.data()), known, &d_raised[2 * i * known], &d_raised[(2 * i + 1) * known]);
    }
    // With a period of `size`, no structure is assumed.
    stacked_covariance(d_raised_rows.data(), size, size, 0, known, d_precise, d_trial);
    add_frame_covariance(ridge * mode_at / d_format.length());
    run.correlate(
        d_raised_rows.data(), size, parts(secrets.known()), 0, known, parts(d_weights.data()));
    return solve_trial();
}

bool space_time_filter::train_in_the_clear(const frame_secrets& secrets, int taps, bool nulling)
{
    const int mode_at = d_format.mode_at();
    const int count = (d_format.sync_symbols + mode_at) / kernel_block * kernel_block;
    std::copy_n(secrets.sync(), d_format.sync_symbols, d_line.data());
    std::copy_n(secrets.known(), mode_at, &d_line[d_format.sync_symbols]);
    const int size = size_of(taps);
    kernels().correlate(
        d_rows.data(), size, parts(d_line.data()), 0, count, parts(d_weights.data()));
    covariance(taps, 0, count, nulling ? d_trial : d_factor);
    if (nulling)
        return solve_trial();

    std::copy_n(d_weights.data(), size, d_step.data());
    const auto beam = [&](int i) { return d_step[i % d_antennas]; }; // the centre tap's channel
    d_trial.reset(taps, taps);
    std::fill_n(d_weights.data(), taps, 0);
    for (int i = 0; i < size; ++i) {
        d_weights[i / d_antennas] += std::conj(beam(i)) * d_step[i];
        for (int j = 0; j < size; ++j) {
            const int row = i / d_antennas, column = j / d_antennas;
            const cf64 term = std::conj(beam(i)) * d_factor.hermitian(i, j) * beam(j);
            d_trial.set(row, column, d_trial(row, column) + term);
        }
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
    kernels().combine(
        d_rows.data(), size_of(d_taps), parts(d_single.data()), first, count, parts(out));
}

void space_time_filter::refit(const cf32* residual)
{
    const stage_timer timer("refit", flops_per_product * size_of(d_taps) * d_format.length());
    // A step from the present weights, not a fresh solution: the factor's loading and rounding
    // then bear on the small correction only.
    kernels().correlate(d_rows.data(),
                        size_of(d_taps),
                        parts(residual),
                        d_format.sync_symbols,
                        d_format.length(),
                        parts(d_step.data()));
    solve(d_factor, d_step.data());
    for (int i = 0; i < size_of(d_taps); ++i)
        d_weights[i] += d_step[i];
}

int space_time_filter::taps_needed(double error) const
{
    // Entry j of F w is what weight j adds to the fit, beyond all the weights before it. Each
    // also fits noise, by error / length.
    const int size = size_of(d_taps);
    std::array<double, max_taps + 1> errors{};
    errors[d_taps] = error;
    for (int j = size - 1; j >= size_of(min_taps); --j) {
        cf64 gain = 0;
        for (int i = j; i < size; ++i)
            gain += d_factor(j, i) * d_weights[i];
        error += (std::norm(gain) - errors[d_taps]) / d_format.length();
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
        passed += d_frame(antenna, antenna).real() / d_format.length() * noise_gain(antenna);
    return loading(false) * passed > felt_loading * (error + error_floor);
}

double space_time_filter::signal_power(double gain, double input_power) const
{
    const double beside_null = signal_beside_null(gain);
    return beside_null > buried_signal * input_power ? signal_in_channel(gain) : beside_null;
}

/// Under a strong jammer only the signal outside the null can be seen: the filter's gain on noise
/// is its inverse. The null is taken to cost one antenna.
double space_time_filter::signal_beside_null(double gain) const
{
    double noise = 0, total = 0;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        total += d_frame(antenna, antenna).real();
    const double weak = weak_antenna * total / d_antennas;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        noise += std::min(d_frame(antenna, antenna).real() / weak, 1.0) * noise_gain(antenna);
    const double usable = gain * gain / noise / samples_per_symbol;
    return usable / std::max(d_antennas - 1, 1);
}

/// R w is the channel, and its symbol-spaced taps hold the signal's energy.
double space_time_filter::signal_in_channel(double gain) const
{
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
    const double scale = output / gain; // the fit makes R w this many times the channel
    const double filled = 1 - double(d_format.redundancy) / d_format.length();
    return energy / (scale * scale) * filled / (d_antennas * samples_per_symbol);
}

} // namespace gr::mash::core
