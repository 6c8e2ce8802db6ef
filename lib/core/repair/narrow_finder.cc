// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/narrow_finder.h"

#include "core/dsp/vectors.h"
#include "core/repair/cell_cutter.h"

#include <numeric>

namespace gr::mash::core {
namespace {

/// A piece of two spectra in each so many samples is enough to tell.
constexpr int piece = 2 * cell_points, spacing = 256;
/// The bins of a spectrum over those that hold its power are 2 for white noise, up to 3 under
/// motion and bursts, and 16 for a tone.
constexpr float least_peakedness = 3.2f;
/// FM may be too fast for that, but its phase steps still resemble each other. One slot in 20
/// under short bursts reaches this correlation.
constexpr float least_steadiness = 0.52f;
/// Of the power method.
constexpr int aiming_rounds = 4;

} // namespace

narrow_finder::narrow_finder(int antennas, int count)
    : d_antennas(antennas), d_pieces((count - 3 * stretch::edge + spacing - 1) / spacing),
      d_size(d_pieces * piece), d_transform(cell_points, d_size / cell_points), d_news(d_size),
      d_scratch(d_size), d_cells(antennas * d_size), d_power(d_size), d_weights(d_size)
{
}

/// Writes d_news, its spectra, and their power in d_power.
void narrow_finder::take(neighbour_fit& fit, const std::vector<cf32>& beam, cf32* cells)
{
    for (int n = 0; n < d_pieces; ++n)
        fit.news(beam, { stretch::edge + n * spacing, piece }, &d_news[n * piece]);
    for (int first = 0; first < d_size; first += cell_points)
        weigh(&d_news[first], cell_window(), cell_points, &d_scratch[first]);
    d_transform.forward(d_scratch.data(), cells);
    volk_32fc_magnitude_squared_32f(d_power.data(), cells, d_size);
}

/// At the direction from which the strong cells of each spectrum come more than the others.
std::vector<cf32> narrow_finder::aim(neighbour_fit& fit)
{
    std::fill(d_weights.begin(), d_weights.end(), 0);
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        std::vector<cf32> alone(d_antennas);
        alone[antenna] = 1;
        take(fit, alone, &d_cells[antenna * d_size]);
        volk_32f_x2_add_32f(d_weights.data(), d_weights.data(), d_power.data(), d_size);
    }
    for (float* own = d_weights.data(); own < d_weights.data() + d_size; own += cell_points) {
        const float scale = 1 / (total(own, cell_points) + 1e-20f);
        for (int n = 0; n < cell_points; ++n)
            own[n] = own[n] * scale - 1.0f / cell_points;
    }
    std::vector<std::vector<cf32>> sums(d_antennas, std::vector<cf32>(d_antennas));
    int strongest = 0;
    for (int a = 0; a < d_antennas; ++a) {
        masked(&d_cells[a * d_size], d_weights.data(), d_size, d_scratch.data());
        for (int b = 0; b <= a; ++b) {
            sums[a][b] = dot(d_scratch.data(), &d_cells[b * d_size], d_size);
            sums[b][a] = std::conj(sums[a][b]);
        }
        strongest = sums[a][a].real() > sums[strongest][strongest].real() ? a : strongest;
    }
    std::vector<cf32> beam(d_antennas), next(d_antennas);
    beam[strongest] = 1;
    for (int round = 0; round < aiming_rounds; ++round) {
        for (int a = 0; a < d_antennas; ++a)
            next[a] = std::inner_product(beam.begin(), beam.end(), sums[a].begin(), cf32());
        const float size = std::sqrt(dot(next.data(), next.data(), d_antennas).real()) + 1e-20f;
        for (int a = 0; a < d_antennas; ++a)
            beam[a] = next[a] / size;
    }
    return beam;
}

std::vector<cf32> narrow_finder::find(neighbour_fit& fit)
{
    const std::vector<cf32> beam = d_antennas > 1 ? aim(fit) : std::vector<cf32>{ 1 };
    take(fit, beam, d_cells.data());
    float peaks = 0;
    for (int first = 0; first < d_size; first += cell_points)
        peaks += energy_of(&d_power[first], cell_points) /
                 (total(&d_power[first], cell_points) + 1e-20f);
    const bool is_peaked = cell_points * peaks > least_peakedness * total(d_power.data(), d_size);

    cf32* steps = d_scratch.data();
    volk_32fc_x2_multiply_conjugate_32fc(steps, &d_news[1], d_news.data(), d_size - 1);
    for (int last = piece - 1; last < d_size; last += piece)
        steps[last] = 0;
    const bool is_steady = std::abs(dot(steps + 1, steps, d_size - 1)) >
                           least_steadiness * dot(steps, steps, d_size).real();
    return is_peaked || is_steady ? beam : std::vector<cf32>();
}

} // namespace gr::mash::core
