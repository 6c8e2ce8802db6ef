// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/cancel/interference_weights.h"

#include <algorithm>
#include <numeric>

namespace gr::mash::core {
namespace {

/// Past samples that the rest is predicted from, over all antennas. Few antennas need long filters
/// to null a jammer's echoes.
constexpr int usual_past = 48, least_order = 2, most_order = 20;

} // namespace

interference_weights::interference_weights(int antennas)
    : d_antennas(antennas), d_order(std::clamp(usual_past / antennas, least_order, most_order))
{
}

bool interference_weights::measure(std::vector<row> rows,
                                   const std::vector<row>& antennas,
                                   column_range columns)
{
    const int known = rows.size(), taps = (d_order + 1) * d_antennas, size = known + taps;
    rows.insert(rows.end(), antennas.begin(), antennas.end());
    const auto factors = [&](bool precise) {
        d_sums.sum(rows.data(), size, columns, precise, d_factor);
        return factor_covariance(d_factor, precise);
    };
    if (!factors(false) && !factors(true))
        return false;

    // The last columns of the factor's inverse turn the rows into white noise.
    const view own = d_factor.block(known, known, taps, taps);
    d_whitener.reset(d_antennas, taps);
    std::vector<cf64> column(taps);
    for (int output = 0; output < d_antennas; ++output) {
        std::fill(column.begin(), column.end(), 0);
        column[taps - d_antennas + output] = std::sqrt(columns.count);
        solve_upper(own, column.data());
        for (int tap = 0; tap < taps; ++tap)
            d_whitener.set(output, tap, std::conj(column[tap]));
    }

    d_products.assign_product(d_whitener.adjoint(), d_whitener);
    d_weights.assign((2 * d_order + 1) * d_antennas * d_antennas, 0);
    for (int i = 0; i < taps; ++i)
        for (int j = 0; j < taps; ++j) {
            const int block = d_order + i / d_antennas - j / d_antennas;
            d_weights[(block * d_antennas + i % d_antennas) * d_antennas + j % d_antennas] +=
                d_products(i, j);
        }
    return true;
}

void interference_weights::add_weighted(int lag, const cf64* values, cf64* sums) const
{
    const cf64* weight = at(lag);
    for (int a = 0; a < d_antennas; ++a, weight += d_antennas)
        sums[a] = std::inner_product(weight, weight + d_antennas, values, sums[a]);
}

} // namespace gr::mash::core
