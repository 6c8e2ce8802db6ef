// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/shrinkage.h"

#include "core/dsp/covariance.h"
#include "core/dsp/stage_timer.h"
#include "core/nulling/filter_inputs.h"

#include <algorithm>
#include <numeric>

namespace gr::mash::core {
namespace {

/// Delays are rounded to this many steps a sample.
constexpr int delay_steps = 16;
/// A path that turns by two cycles in a slot shows mostly in so many envelopes. The further ones of
/// a filter are there for the jammer, which is far stronger.
constexpr int path_orders = 5;
/// How the energies a sample late and a sample early part, per sample of delay, over the peak's.
constexpr double gate_slope = 1.6;

/// The matched filter's output at this many samples from a symbol's peak.
double response(double offset)
{
    constexpr int reach = (pulse_taps / 2 + matched_taps / 2) * delay_steps;
    static const auto table = [] {
        const auto sent =
            pulse((pulse_taps - 1) * delay_steps + 1, samples_per_symbol * delay_steps);
        const auto matched = pulse(matched_taps);
        std::vector<double> both(2 * reach + 1);
        for (int tap = 0; tap < matched_taps; ++tap)
            for (std::size_t n = 0; n < sent.size(); ++n)
                both[tap * delay_steps + n] += matched[tap] * sent[n];
        return both;
    }();
    const long step = std::lround(offset * delay_steps);
    return std::abs(step) > reach ? 0 : table[reach + step];
}

double energy_in(const cf64* x, int count)
{
    return std::accumulate(
        x, x + count, 0.0, [](double sum, cf64 each) { return sum + std::norm(each); });
}

} // namespace

void shrinkage::prepare(
    const view& factor, int antennas, const model_set& shape, double delay, bool times)
{
    const stage_timer timer("shrinkage");
    // Each group has a column for each antenna.
    struct pattern {
        int first, taps;
        double early, timely, late;
    };
    std::vector<pattern> groups{ { 0, shape.taps[0], 0, 1, 0 } };
    d_has_gates = times && shape.taps[0] > 1;
    if (d_has_gates)
        groups.insert(groups.end(),
                      { { 0, shape.taps[0], -1, 0, 1 }, { 0, shape.taps[0], 1, 0, 1 } });
    for (int term = 1, first = shape.taps[0]; term < int(terms().size());
         first += shape.taps[term++])
        if (shape.taps[term] && terms()[term].source->envelope && terms()[term].index < path_orders)
            groups.push_back({ first, shape.taps[term], 0, 1, 0 });

    d_antennas = antennas;
    d_paths.reset(factor.rows, groups.size() * antennas);
    for (std::size_t n = 0; n < groups.size(); ++n)
        for (int tap = 0; tap < groups[n].taps; ++tap) {
            const auto& [first, taps, early, timely, late] = groups[n];
            const double at = tap_offset(tap) - delay;
            const double value =
                early * response(at + 1) + timely * response(at) + late * response(at - 1);
            for (int antenna = 0; antenna < antennas; ++antenna)
                d_paths.set((first + tap) * antennas + antenna, n * antennas + antenna, value);
        }
    solve_lower(factor, d_paths);
    d_overlaps.assign_gram(d_paths);
    for (int side = 0; side < 2 && d_has_gates; ++side) {
        const int slope = antennas, curve = 2 * antennas;
        const double sign = side ? 1 : -1;
        d_gates[side].reset(antennas, antennas);
        for (int i = 0; i < antennas; ++i)
            for (int j = i; j < antennas; ++j)
                d_gates[side].set(i,
                                  j,
                                  d_overlaps(curve + i, curve + j) +
                                      d_overlaps(slope + i, slope + j) +
                                      sign * (std::conj(d_overlaps(slope + j, curve + i)) +
                                              d_overlaps(slope + i, curve + j)));
        d_has_gates = factor_covariance(d_gates[side], true);
    }
    d_is_usable = factor_covariance(d_overlaps, true);
}

double shrinkage::work() const
{
    return 1.2 * d_paths.rows * d_paths.columns * (d_paths.rows + d_paths.columns);
}

/// The energy of a path a sample early (side 0) or late, given the match with each of d_paths.
double shrinkage::gate_energy(int side, const cf64* matches) const
{
    std::vector<cf64> own(d_antennas);
    for (int i = 0; i < d_antennas; ++i)
        own[i] = matches[2 * d_antennas + i] + (side ? 1.0 : -1.0) * matches[d_antennas + i];
    solve_lower(d_gates[side], own.data());
    return energy_in(own.data(), d_antennas);
}

double shrinkage::apply(cf64* match, double noise)
{
    const stage_timer timer("shrinkage");
    const int size = d_paths.rows, paths = d_paths.columns;
    d_lateness = 0;
    if (!d_is_usable)
        return size;
    std::vector<cf64> parts(paths), change(size);
    multiply(d_paths.adjoint(), match, parts.data());
    const double early = d_has_gates ? gate_energy(0, parts.data()) : 0;
    const double late = d_has_gates ? gate_energy(1, parts.data()) : 0;
    // From here on, each part is only what the paths before it do not explain.
    solve_lower(d_overlaps, parts.data());
    if (const double peak = std::max({ energy_in(parts.data(), d_antennas), early, late });
        peak > 0)
        d_lateness = (late - early) / (gate_slope * peak);

    double freedom = d_antennas;
    // One standard deviation more than the noise has, since most groups hold nothing else.
    const auto kept_share = [&](double energy, int count) {
        const double share = 1 - (count + std::sqrt(count)) * noise / energy;
        if (!(share > 0 && count > 0 && energy > 0))
            return 0.0;
        freedom += share * count + 1 - share;
        return share;
    };
    const double of_rest =
        kept_share(energy_in(match, size) - energy_in(parts.data(), paths), size - paths);
    for (int first = 0; first < paths; first += d_antennas) {
        const double share =
            first ? kept_share(energy_in(&parts[first], d_antennas), d_antennas) : 1;
        for (int i = first; i < first + d_antennas; ++i)
            parts[i] *= share - of_rest;
    }
    solve_upper(d_overlaps, parts.data());
    multiply(d_paths, parts.data(), change.data());
    for (int i = 0; i < size; ++i)
        match[i] = of_rest * match[i] + change[i];
    return freedom;
}

} // namespace gr::mash::core
