// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/shrinkage.h"

#include "core/dsp/stage_timer.h"
#include "core/nulling/filter_inputs.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

using vector = std::vector<cf64>;

/// Delays are rounded to this many steps a sample.
constexpr int delay_steps = 16;
/// A vector is nothing new if the others leave this little of its energy.
constexpr double least_novelty = 1e-9;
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

cf64 along(const vector& unit, const cf64* x)
{
    cf64 sum = 0;
    for (std::size_t i = 0; i < unit.size(); ++i)
        sum += std::conj(unit[i]) * x[i];
    return sum;
}

void add(cf64* to, cf64 weight, const vector& x)
{
    for (std::size_t i = 0; i < x.size(); ++i)
        to[i] += weight * x[i];
}

/// One step of Gram and Schmidt.
void extend(std::vector<vector>& basis, vector x)
{
    const double before = along(x, x.data()).real();
    for (const vector& unit : basis)
        add(x.data(), -along(unit, x.data()), unit);
    const double left = along(x, x.data()).real();
    if (!(left > least_novelty * before))
        return;
    const double scale = 1 / std::sqrt(left);
    for (cf64& entry : x)
        entry *= scale;
    basis.push_back(std::move(x));
}

double energy_in(const std::vector<vector>& basis, const cf64* x)
{
    double energy = 0;
    for (const vector& unit : basis)
        energy += std::norm(along(unit, x));
    return energy;
}

} // namespace

void shrinkage::prepare(const view& factor, int antennas, int taps, double delay)
{
    const stage_timer timer("shrinkage");
    d_size = factor.rows;
    const auto path = [&](int antenna, double at) {
        vector channel(d_size);
        for (int tap = 0; tap < taps; ++tap)
            channel[tap * antennas + antenna] = response(tap_offset(tap) - at);
        solve_lower(factor, channel.data());
        return channel;
    };
    d_basis.clear();
    d_early.clear();
    d_late.clear();
    vectors slopes, curves;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const vector early = path(antenna, delay - 1), late = path(antenna, delay + 1);
        extend(d_basis, path(antenna, delay));
        extend(d_early, early);
        extend(d_late, late);
        add(slopes.emplace_back(late).data(), -1, early);
        add(curves.emplace_back(late).data(), 1, early);
    }
    d_ends = { int(d_basis.size()) };
    for (vectors* group : { &slopes, &curves }) {
        for (vector& each : *group)
            extend(d_basis, std::move(each));
        d_ends.push_back(d_basis.size());
    }
}

double shrinkage::apply(cf64* match, double noise)
{
    const stage_timer timer("shrinkage");
    const double early = energy_in(d_early, match), late = energy_in(d_late, match);
    double freedom = 0;
    // One standard deviation more than the noise has, since most groups hold nothing else.
    const auto kept_share = [&](double energy, int size) {
        const double share = 1 - (size + std::sqrt(size)) * noise / energy;
        if (!(share > 0 && size > 0))
            return 0.0;
        freedom += share * size + 1 - share;
        return share;
    };

    vector rest(match, match + d_size), parts;
    for (const vector& unit : d_basis)
        add(rest.data(), -parts.emplace_back(along(unit, match)), unit);
    const double of_rest = kept_share(along(rest, rest.data()).real(), d_size - d_basis.size());
    std::fill_n(match, d_size, 0);
    add(match, of_rest, rest);
    int first = 0;
    for (const int end : d_ends) {
        double energy = 0;
        for (int n = first; n < end; ++n)
            energy += std::norm(parts[n]);
        if (first == 0) {
            const double peak = std::max({ energy, early, late });
            d_lateness = peak > 0 ? (late - early) / (gate_slope * peak) : 0;
            freedom += end;
        }
        const double share = first == 0 ? 1 : kept_share(energy, end - first);
        for (; first < end; ++first)
            add(match, share * parts[first], d_basis[first]);
    }
    return freedom;
}

} // namespace gr::mash::core
