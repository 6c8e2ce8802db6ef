// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/neighbour_fit.h"

#include <algorithm>

namespace gr::mash::core {

std::vector<cf32> error_filter(matrix& covariance)
{
    if (!factor_covariance(covariance, false))
        return {};
    std::vector<cf64> filter(covariance.rows);
    filter.back() = covariance(covariance.rows - 1, covariance.rows - 1);
    solve_upper(covariance, filter.data());
    return { filter.begin(), filter.end() };
}

neighbour_fit::neighbour_fit(const stretch& samples, int antennas)
    : d_samples(samples), d_antennas(antennas), d_reach(std::clamp(16 / antennas, 2, 8)),
      d_news_weights(antennas), d_error_weights(antennas), d_error_powers(antennas)
{
}

void neighbour_fit::take_rows(int first_offset, int last_offset)
{
    d_rows.clear();
    for (int offset = first_offset; offset <= last_offset; ++offset)
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            d_rows.push_back(d_samples.from(antenna, offset));
}

/// The last columns of F⁻¹ are the prediction-error filters. Each sample enters the errors of the
/// next few, so the gradient of their energy is those filters, and then the same ones backwards.
bool neighbour_fit::learn(column_range columns)
{
    take_rows(-d_reach, 0);
    const int size = d_rows.size(), present = size - d_antennas;
    d_sums.sum(d_rows.data(), size, columns, /*precise=*/false, d_covariance);
    d_factor.assign(d_covariance);
    d_work += factor_work(size);
    if (!factor_covariance(d_factor, false))
        return false;
    std::vector<std::vector<cf64>> filters(d_antennas, std::vector<cf64>(size));
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        filters[antenna][present + antenna] = std::sqrt(columns.count);
        solve_upper(d_factor, filters[antenna].data());
        d_news_weights[antenna].assign(filters[antenna].begin(), filters[antenna].end());
    }
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        std::vector<cf64> gradient(present + size);
        for (const std::vector<cf64>& filter : filters)
            for (int first = 0; first <= present; first += d_antennas)
                for (int i = 0; i < size; ++i)
                    gradient[present - first + i] += std::conj(filter[first + antenna]) * filter[i];
        const double own = gradient[present + antenna].real();
        d_error_powers[antenna] = 1 / own;
        d_error_weights[antenna].clear();
        for (const cf64 weight : gradient)
            d_error_weights[antenna].emplace_back(weight / own);
    }
    return true;
}

void neighbour_fit::combine(const cf32* weights, column_range columns, cf32* out)
{
    kernels().combine(
        d_rows.data(), d_rows.size(), parts(weights), columns.first, columns.count, parts(out));
    d_work += d_rows.size() * columns.count;
}

void neighbour_fit::error(int antenna, column_range columns, cf32* out)
{
    take_rows(-d_reach, d_reach);
    combine(d_error_weights[antenna].data(), columns, out);
}

void neighbour_fit::news(const std::vector<cf32>& beam, column_range columns, cf32* out)
{
    take_rows(-d_reach, 0);
    std::vector<cf32> weights(d_rows.size());
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (std::size_t n = 0; beam[antenna] != 0.0f && n < weights.size(); ++n)
            weights[n] += beam[antenna] * d_news_weights[antenna][n];
    combine(weights.data(), columns, out);
}

void neighbour_fit::unshared(int antenna, column_range columns, cf32* out)
{
    const int middle = d_reach / 2;
    std::vector<int> used; // of the rows that were learnt, with the antenna's own one last
    for (int index = 0; index < d_covariance.rows; ++index)
        if (index % d_antennas != antenna)
            used.push_back(index);
    used.push_back(middle * d_antennas + antenna);
    const int size = used.size();
    d_factor.reshape(size, size);
    d_rows.clear();
    for (int i = 0; i < size; ++i) {
        d_rows.push_back(d_samples.from(used[i] % d_antennas, used[i] / d_antennas - middle));
        for (int j = 0; j < size; ++j)
            d_factor.set(i, j, d_covariance(used[i], used[j]));
    }
    d_work += factor_work(size);
    const std::vector<cf32> weights = error_filter(d_factor);
    combine(weights.empty() ? std::vector<cf32>(size).data() : weights.data(), columns, out);
}

} // namespace gr::mash::core
