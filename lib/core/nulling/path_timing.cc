// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/path_timing.h"

#include "core/dsp/covariance.h"

#include <algorithm>

namespace gr::mash::core {

double strongest_path(const air_format& format, filter_inputs& inputs, const cf32* sent)
{
    constexpr int reach = 7, taps = 2 * reach + 1;
    const int antennas = inputs.antennas(), first = format.sync_symbols, length = format.length();
    std::vector<row> rows;
    inputs.append_rows(0, taps, rows);
    sent = inputs.with_offset(sent, format.length());
    matrix factor;
    stacked_covariance().sum(rows.data(), antennas, { first, length }, true, factor);
    if (!factor_covariance(factor, true))
        return 0;

    std::array<double, taps> energies{}; // by delay
    buffer<cf64> match(max_stacked_rows);
    for (int tap = 0; tap < taps; ++tap) {
        kernels().correlate(
            &rows[tap * antennas], antennas, parts(sent), first, length, parts(match.data()));
        solve_lower(factor, match.data());
        for (int antenna = 0; antenna < antennas; ++antenna)
            energies[reach + tap_offset(tap)] += std::norm(match[antenna]);
    }
    const auto peak = std::max_element(energies.begin() + 1, energies.end() - 1);
    // Near its peak, the pulse is very nearly a Gaussian.
    const double early = std::log(peak[-1] / *peak), late = std::log(peak[1] / *peak);
    const double fraction = 0.5 * (early - late) / (early + late);
    return peak - energies.begin() - reach + (std::abs(fraction) < 1 ? fraction : 0);
}

} // namespace gr::mash::core
