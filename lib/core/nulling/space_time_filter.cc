// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/space_time_filter.h"

#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::mash::core {
namespace {

/// The share of the slot's covariance in a first fit. Its own error is this squared, times
/// weights over training symbols: under -30 dB.
constexpr double ridge = 0.05;

} // namespace

space_time_filter::space_time_filter(slot_covariance& slot)
    : d_format(slot.format()), d_slot(slot), d_weights(max_stacked_rows), d_step(max_stacked_rows),
      d_line(d_format.length())
{
}

int space_time_filter::first_of(int term) const
{
    return antennas() * std::accumulate(shape().taps.begin(), shape().taps.begin() + term, 0);
}

bool space_time_filter::reset(const model_set& shape, const float* mask)
{
    d_prepared = false;
    d_path_delay.reset();
    std::fill(d_weights.begin(), d_weights.end(), 0);
    return d_slot.measure(shape, mask);
}

/// Turns the cross-correlation in d_weights into weights, by the covariance in d_trial.
bool space_time_filter::solve_trial()
{
    d_work += factor_work(d_trial.rows);
    if (!factor_covariance(d_trial, shape().precise))
        return false;
    solve(d_trial, d_weights.data());
    return true;
}

/// Correlates with the known symbols from `first` to `end`, and returns how many it took.
int space_time_filter::match_training(const frame_secrets& secrets, int first, int end)
{
    const int count = (end - first) / most_lanes * most_lanes;
    std::copy_n(secrets.sync(), d_format.sync_symbols, d_line.data());
    std::copy_n(secrets.keyed(), end - d_format.sync_symbols, &d_line[d_format.sync_symbols]);
    d_slot.rows().correlate(&d_line[first], first, count, d_weights.data());
    return count;
}

bool space_time_filter::train(const frame_secrets& secrets, int first, int end, bool shuns_loud)
{
    const int count = match_training(secrets, first, end);
    d_slot.sum({ first, count }, d_trial);
    const double share = ridge * count / d_format.length();
    for (int j = 0; j < size(); ++j)
        for (int i = j; i < size(); ++i)
            d_trial.set(j, i, d_trial(j, i) + share * covariance()(j, i));
    if (!shuns_loud)
        return solve_trial();

    // The slot's covariance squared, over an antenna's power.
    double energy = 0;
    for (int antenna = 0; antenna < antennas(); ++antenna)
        energy += covariance()(antenna, antenna).real() / antennas();
    for (int j = 0; j < size(); ++j)
        for (int i = j; i < size(); ++i) {
            cf64 square = 0;
            for (int k = 0; k < size(); ++k)
                square += covariance()(j, k) * std::conj(covariance()(i, k));
            d_trial.set(j, i, d_trial(j, i) + square * (count / energy / d_format.length()));
        }
    d_work += 2.0 * size() * size() * size();
    return energy > 0 && solve_trial();
}

bool space_time_filter::train_conventionally(const frame_secrets& secrets, bool nulling)
{
    const int count = match_training(secrets, 0, d_format.sync_symbols + d_format.mode_at());
    const int taps = shape().taps[0], across = antennas();
    matrix trained;
    d_slot.sum({ 0, count }, nulling ? d_trial : trained);
    if (nulling)
        return solve_trial();

    std::copy_n(d_weights.data(), size(), d_step.data());
    const auto beam = [&](int i) { return d_step[i % across]; }; // the centre tap's channel
    d_trial.reset(taps, taps);
    std::fill_n(d_weights.data(), taps, 0);
    for (int i = 0; i < size(); ++i) {
        d_weights[i / across] += std::conj(beam(i)) * d_step[i];
        for (int j = 0; j < size(); ++j) {
            const int row = i / across, column = j / across;
            const cf64 term = std::conj(beam(i)) * trained(i, j) * beam(j);
            d_trial.set(row, column, d_trial(row, column) + term);
        }
    }
    if (!solve_trial())
        return false;
    for (int i = size() - 1; i >= 0; --i)
        d_weights[i] = beam(i) * d_weights[i / across];
    return true;
}

void space_time_filter::apply(int first, int count, cf32* out)
{
    const stage_timer timer("nulling filter", flops_per_product * size() * count);
    d_slot.rows().combine(d_weights.data(), first, count, out);
}

void space_time_filter::refit(const cf32* residual)
{
    const stage_timer timer("refit", flops_per_product * size() * d_format.length());
    // A step from the present weights, not a fresh solution: the factor's loading and rounding
    // then bear on the small correction only.
    d_slot.rows().correlate(residual, d_format.sync_symbols, d_format.length(), d_step.data());
    solve(d_slot.factor(), d_step.data());
    for (int i = 0; i < size(); ++i)
        d_weights[i] += d_step[i];
    d_path_delay.reset();
}

void space_time_filter::fit_shrunk(const cf32* target, double columns, double delay, bool times)
{
    if (!std::exchange(d_prepared, true)) {
        d_shrinkage.prepare(d_slot.factor(), antennas(), shape(), delay, times);
        d_work += d_shrinkage.work();
    }
    const stage_timer timer("refit", flops_per_product * size() * d_format.length());
    d_slot.rows().correlate(target, d_format.sync_symbols, d_format.length(), d_weights.data());
    solve_lower(d_slot.factor(), d_weights.data());
    double unexplained = dot(target, target, d_format.length()).real();
    for (int i = 0; i < size(); ++i)
        unexplained -= std::norm(d_weights[i]);
    const double noise = std::max(unexplained, 0.0) / (columns - d_slot.freedom());
    d_shrunk_freedom = d_shrinkage.apply(d_weights.data(), noise);
    solve_upper(d_slot.factor(), d_weights.data());
    d_path_delay = delay + d_shrinkage.lateness();
}

} // namespace gr::mash::core
