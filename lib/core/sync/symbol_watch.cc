// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/symbol_watch.h"

#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

constexpr int segment = 512, segments = slot_samples / segment;
/// Of an edge's 90 bins, these hold nine tenths wherever the carrier lies within a tuning.
constexpr int edge_bins = 82, edge_values = segments * edge_bins;

/// Page's test, in standard deviations: each window adds what it has over the first, and a sum over
/// the second counts. Noise reaches that in fewer than one window of 200. The most that is kept
/// lasts a sweep of the defaults.
constexpr double usual = 1, telling = 2.5, most_kept = 11;
/// Clocks further apart turn the edges against each other by half a cycle within a window.
constexpr double most_clock_ppm = 200;

} // namespace

symbol_watch::symbol_watch(int antennas, std::vector<double> carriers, double max_clock_ppm)
    : d_antennas(antennas), d_carriers(std::move(carriers)),
      d_is_blind(max_clock_ppm > most_clock_ppm), d_fft(segment, segments),
      d_spectra(antennas * slot_samples), d_edges(2 * antennas * edge_values)
{
}

bool symbol_watch::may_be_sending(const recent_windows::window& newest)
{
    if (d_is_blind)
        return true;
    const stage_timer timer("search");
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        d_fft.forward(newest.row(antenna), &d_spectra[antenna * slot_samples]);
    double strongest = -INFINITY;
    for (const double carrier : d_carriers)
        strongest = std::max(strongest, deviations_at(carrier));
    // The highest of n normal variables lies under the root of 2 ln n, on average.
    const double by_chance = std::sqrt(2 * std::log(d_carriers.size()));
    d_evidence = std::clamp(d_evidence + strongest - by_chance - usual, 0.0, most_kept);
    return d_evidence > telling;
}

/// From the correlations of each antenna's upper edge with each one's lower edge.
double symbol_watch::deviations_at(double carrier)
{
    const int upper = std::lround(segment * (1.25 + carrier / (2 * pi))) - edge_bins / 2;
    const auto edge = [&](int n) { return &d_edges[n * edge_values]; };
    std::vector<double> energies;
    for (int n = 0; n < 2 * d_antennas; ++n) {
        const int first = (upper + n % 2 * segment / 2) % segment;
        const int before_end = std::min(edge_bins, segment - first);
        for (int each = 0; each < segments; ++each) {
            const cf32* spectrum = &d_spectra[n / 2 * slot_samples + each * segment];
            cf32* rest = std::copy_n(spectrum + first, before_end, edge(n) + each * edge_bins);
            std::copy_n(spectrum, edge_bins - before_end, rest);
        }
        energies.push_back(dot(edge(n), edge(n), edge_values).real());
    }
    double sum = 0;
    int terms = 0;
    for (int a = 0; a < 2 * d_antennas; a += 2)
        for (int b = 1; b < 2 * d_antennas; b += 2)
            if (const double energy = energies[a] * energies[b]; energy > 0) {
                sum += edge_values * std::norm(cf64(dot(edge(a), edge(b), edge_values))) / energy;
                ++terms;
            }
    return terms ? deviations_of(terms, sum) : 0;
}

} // namespace gr::mash::core
