// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/image_fit.h"

namespace gr::mash::core {
namespace {

constexpr auto value = symbol_sampler::reading::value;
constexpr int most_image_steps = 4;
/// A step that gains less than this in log det is the last.
constexpr double least_image_gain = 0.01;
/// What is kept of the certainty from mark to mark: a second's worth at 2 MS/s.
constexpr double image_memory = 0.9;
/// Each mark draws the taps towards zero as much as a jammer 23 dB over the noise draws them to the
/// truth. A jammer that is its own mirror image, such as BPSK, so adds an image of -46 dB at most.
constexpr double pull_to_zero = 200;

} // namespace

image_fit::image_fit(symbol_sampler& sampler, mark_residual& residual, int antennas)
    : d_sampler(sampler), d_residual(residual), d_antennas(antennas), d_taps(image_taps * antennas),
      d_rows(3 * antennas), d_certainty(d_taps, d_taps)
{
}

/// The residual's rows become what each tap weighs, and then the chains themselves.
void image_fit::sum(std::int64_t index,
                    double carrier,
                    const std::vector<double>& offsets,
                    double step)
{
    static_assert(image_taps == 3);
    std::vector<row> rows;
    // The filter is real, so the conjugate's symbols are the conjugate of the opposite carrier's.
    d_sampler.load(index, -carrier);
    for (int a = 0; a < d_antennas; ++a) {
        for (int tap = 0; tap < 2; ++tap) {
            const planar own = d_rows[3 * a + tap];
            d_sampler.sample(a, offsets[a] + tap - 1, step, value, symbol_rows::length, own);
            std::transform(own.im, own.im + symbol_rows::length, own.im, std::negate());
            rows.push_back(d_rows.read(3 * a + tap));
        }
        rows.push_back(d_rows.read(3 * a) + 1);
    }
    d_sampler.load(index, carrier);
    for (int a = 0; a < d_antennas; ++a) {
        d_sampler.sample(a, offsets[a], step, value, slot_symbols, d_rows[3 * a + 2]);
        rows.push_back(d_rows.read(3 * a + 2));
    }
    d_residual.sum(rows);
}

/// Of log det, by Gauss and Newton. The slope is the direction in which it falls.
void image_fit::model(double carrier, matrix& curvature, matrix& slope)
{
    const view products = d_residual.products();
    d_square.assign(products.block(d_taps, d_taps, d_antennas, d_antennas));
    invert(d_square, d_inverse);
    // A tap acts before the carrier is taken out.
    const auto turn = [&](int tap) { return std::polar(1.0, carrier * (tap % image_taps - 1)); };
    curvature.reset(d_taps, d_taps);
    slope.reset(d_taps, 1);
    for (int p = 0; p < d_taps; ++p) {
        const view weights = d_inverse.rows_from(p / image_taps, 1);
        const cf64 back = std::conj(turn(p));
        for (int q = 0; q < d_taps; ++q)
            curvature.set(p, q, weights(0, q / image_taps) * products(q, p) * back * turn(q));
        for (int b = 0; b < d_antennas; ++b)
            slope.set(p, 0, slope(p, 0) + weights(0, b) * products(d_taps + b, p) * back);
    }
}

void image_fit::learn(std::int64_t index,
                      double carrier,
                      const std::vector<double>& offsets,
                      double step)
{
    std::vector<cf32>& taps = d_sampler.images;
    const std::vector<cf32> start = taps;
    matrix curvature, slope, move;
    for (int steps = 0; steps < most_image_steps; ++steps) {
        sum(index, carrier, offsets, step);
        model(carrier, curvature, slope);
        add_to_diagonal(curvature, pull_to_zero);
        for (int p = 0; p < d_taps; ++p) {
            cf64 back = pull_to_zero * cf64(taps[p]);
            for (int q = 0; q < d_taps; ++q) {
                curvature.set(p, q, curvature(p, q) + image_memory * d_certainty(p, q));
                back += image_memory * d_certainty(p, q) * cf64(taps[q] - start[q]);
            }
            slope.set(p, 0, slope(p, 0) - back);
        }
        d_square.assign(curvature);
        move.assign(slope);
        solve(d_square, move);
        double gain = 0;
        for (int p = 0; p < d_taps; ++p) {
            gain += (std::conj(move(p, 0)) * slope(p, 0)).real();
            taps[p] += cf32(move(p, 0));
        }
        if (!std::isfinite(gain)) {
            taps = start;
            return;
        }
        if (gain < least_image_gain)
            break;
    }
    d_certainty.assign(curvature);
}

} // namespace gr::mash::core
