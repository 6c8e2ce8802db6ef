// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/delay_fit.h"

#include <numeric>

namespace gr::mash::core {
namespace {

constexpr int lags = 2 * delay_fit::reach + 1;
constexpr int most_steps = 12;
/// In samples. The pulse's main lobe is four wide.
constexpr double longest_step = 0.7;
/// A step that gains less than this in log det is the last.
constexpr double least_gain = 0.01;
/// What is kept of the certainty from mark to mark. A jammer that one mark met has a thousand times
/// the users' weight, and so holds the delays for over a hundred marks that it spares.
constexpr double memory = 0.95;
/// Noise has a slope but no timing, so this much of its curvature is taken off again.
constexpr double noise_curvature = 0.9 * symbol_sampler::mean_square_frequency;
/// Keeps a dead chain where it is.
constexpr double least_curvature = 1e-3;

double log_determinant(const view& factor)
{
    double sum = 0;
    for (int n = 0; n < factor.rows; ++n)
        sum += 2 * std::log(factor(n, n).real());
    return sum;
}

/// Of the chains' differences alone, since the clock moves them all together.
std::vector<double> without_common_shift(const view& curvature)
{
    const int size = curvature.rows;
    std::vector<double> sums(size), result;
    for (int a = 0; a < size; ++a)
        for (int b = 0; b < size; ++b)
            sums[a] += curvature(a, b).real();
    const double all = std::accumulate(sums.begin(), sums.end(), 0.0);
    for (int a = 0; a < size; ++a)
        for (int b = 0; b < size; ++b)
            result.push_back(memory * (curvature(a, b).real() - sums[a] * sums[b] / all));
    return result;
}

} // namespace

double chain_delays::centre() const
{
    return std::inner_product(shares.begin(), shares.end(), offsets.begin(), 0.0);
}

delay_fit::delay_fit(symbol_sampler& sampler, mark_residual& residual, int antennas)
    : d_sampler(sampler), d_residual(residual), d_antennas(antennas), d_rows(2 * antennas)
{
}

/// From the last fit, whose residual has the inverse d_inverse.
void delay_fit::note_users(chain_delays& now)
{
    now.shares.assign(d_antennas, 1e-100);
    now.channel.clear();
    now.weights.clear();
    const view fitted = d_residual.fitted();
    std::vector<double> sinrs(fitted.rows);
    for (int a = 0; a < d_antennas; ++a)
        for (int user = 0; user < fitted.rows; ++user) {
            const cf64 gain = now.channel.emplace_back(std::conj(fitted(user, a)));
            cf64& weight = now.weights.emplace_back();
            for (int b = 0; b < d_antennas; ++b)
                weight += d_inverse(a, b) * std::conj(fitted(user, b));
            sinrs[user] += slot_symbols * (std::conj(weight) * gain).real();
            now.shares[a] += std::norm(gain);
        }
    now.sinr = std::accumulate(sinrs.begin(), sinrs.end(), 0.0);
    now.strongest = *std::max_element(sinrs.begin(), sinrs.end());
    const double all = std::accumulate(now.shares.begin(), now.shares.end(), 0.0);
    for (double& share : now.shares)
        share /= all;
}

/// Fills in `now` at its offsets, and gives the cost's Gauss-Newton model there.
void delay_fit::measure(chain_delays& now, matrix& curvature, matrix& slope)
{
    const int size = d_antennas;
    std::vector<row> rows;
    for (int n = 0; n < 2 * size; ++n) {
        const auto what =
            n < size ? symbol_sampler::reading::value : symbol_sampler::reading::slope;
        d_sampler.sample(n % size, now.offsets[n % size], d_step, what, slot_symbols, d_rows[n]);
        rows.push_back(d_rows.read(n));
    }
    d_residual.sum(rows);
    const view products = d_residual.products();
    const view errors = products.block(0, 0, size, size);
    const view mixed = products.block(size, 0, size, size);
    d_square.assign(errors);
    invert(d_square, d_inverse);
    now.cost = log_determinant(d_square);
    note_users(now);

    // To a tone, a delay is a mere phase, which costs nothing. That part of each slope is left out.
    std::vector<cf64> turns(size);
    for (int a = 0; a < size; ++a)
        turns[a] = { 0, mixed(a, a).imag() / errors(a, a).real() };
    curvature.reset(size, size);
    slope.reset(size, 1);
    for (int a = 0; a < size; ++a) {
        for (int b = 0; b < size; ++b) {
            const cf64 weight = d_inverse(b, a);
            const cf64 slopes = products(size + a, size + b) - turns[a] * std::conj(mixed(b, a)) -
                                std::conj(turns[b]) * (mixed(a, b) - turns[a] * errors(a, b));
            curvature.set(a, b, (weight * slopes).real());
            slope.set(a, 0, slope(a, 0) + (mixed(a, b) * weight).real());
        }
    }
    d_square.assign(curvature);
    add_to_diagonal(d_square, -noise_curvature);
    add_to_diagonal(curvature, least_curvature - (cholesky(d_square) ? noise_curvature : 0));
}

chain_delays delay_fit::refine(const chain_delays& start)
{
    const int size = d_antennas;
    chain_delays now = start;
    matrix curvature, slope, move;
    for (int step = 0; step < most_steps; ++step) {
        measure(now, curvature, slope);
        for (std::size_t n = 0; n < start.certainty.size(); ++n) {
            const int a = n / size, b = n % size;
            curvature.set(a, b, curvature(a, b) + start.certainty[n]);
            slope.set(a, 0, slope(a, 0) + start.certainty[n] * (now.offsets[b] - start.offsets[b]));
        }
        d_square.assign(curvature);
        move.assign(slope);
        solve(d_square, move);
        double longest = longest_step, gain = 0;
        for (int a = 0; a < size; ++a) {
            longest = std::max(longest, std::abs(move(a, 0)));
            gain += (move(a, 0) * slope(a, 0)).real();
        }
        if (!std::isfinite(gain))
            return { start.offsets, std::vector(size, 1.0 / size), INFINITY };
        const double centre = now.centre(); // from which a chain with only noise could wander off
        for (int a = 0; a < size; ++a)
            now.offsets[a] = std::clamp(now.offsets[a] - move(a, 0).real() * longest_step / longest,
                                        centre - 2 * reach,
                                        centre + 2 * reach);
        if (gain < least_gain)
            break;
    }
    now.certainty = without_common_shift(curvature);
    return now;
}

double delay_fit::cost_of(const std::vector<int>& rows)
{
    d_square.reset(rows.size(), rows.size());
    for (std::size_t a = 0; a < rows.size(); ++a)
        for (std::size_t b = a; b < rows.size(); ++b)
            d_square.set(a, b, d_residual.products()(rows[a], rows[b]));
    return cholesky(d_square) ? log_determinant(d_square) : INFINITY;
}

/// The rows of d_residual become each chain's lags in turn, a sample apart, around its offset.
void delay_fit::sum_lags(const std::vector<double>& offsets)
{
    std::vector<row> rows;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (int lag = 0; lag < lags; ++lag) {
            const int n = 2 * antenna + lag % 2;
            const double offset = offsets[antenna] + lag - reach;
            if (lag < 2)
                d_sampler.sample(antenna,
                                 offset,
                                 d_step,
                                 symbol_sampler::reading::value,
                                 symbol_rows::length,
                                 d_rows[n]);
            rows.push_back(d_rows.read(n) + lag / 2);
        }
    d_residual.sum(rows);
}

/// By whole samples, each chain in turn takes the lag that best fits those before it. A jammer
/// hides the users from the first chain, so every lag of that one is tried. One that needs all the
/// chains hides them until those are lined up finely, so their common lag is then sought once more.
chain_delays delay_fit::search()
{
    sum_lags(std::vector(d_antennas, 0.0));
    std::vector<int> order(d_antennas), best; // the strongest first, which is surely plugged in
    std::iota(order.begin(), order.end(), 0);
    const auto power = [&](int a) { return d_residual.energy(a * lags); };
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return power(a) > power(b); });
    double least = INFINITY;
    for (int first = 0; first < lags; ++first) {
        std::vector<int> chosen{ order[0] * lags + first };
        for (int n = 1; n < d_antennas; ++n) {
            std::pair<double, int> choice(INFINITY, order[n] * lags + reach);
            for (chosen.push_back(order[n] * lags); chosen[n] < (order[n] + 1) * lags; ++chosen[n])
                choice = std::min(choice, { cost_of(chosen), chosen[n] });
            chosen[n] = choice.second;
        }
        if (const double cost = cost_of(chosen); cost < least || best.empty())
            std::tie(least, best) = std::pair(cost, chosen);
    }
    chain_delays found{ std::vector<double>(d_antennas) };
    for (const int n : best)
        found.offsets[n / lags] = n % lags - reach;
    found = refine(found);

    sum_lags(found.offsets);
    std::pair<double, int> common(INFINITY, reach);
    for (int lag = 0; lag < lags; ++lag) {
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            best[antenna] = antenna * lags + lag;
        common = std::min(common, { cost_of(best), lag });
    }
    for (double& offset : found.offsets)
        offset += common.second - reach;
    return common.second == reach ? found : refine({ found.offsets });
}

} // namespace gr::mash::core
