// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/constellation.h"

#include <algorithm>

namespace gr::mash::core::paper {
namespace {

/// Of the logarithm of odds: beyond it they are certain, and within it even their squares are
/// finite.
constexpr double certain = 80;
/// A value within this of a level, in units of the smallest, is pulled onto it. One half way
/// between two levels stays, so the pull has no jump.
constexpr double capture = 1.0 / 6;
/// Of expectation maximisation, for a noise power that the equaliser may have understated.
constexpr int noise_steps = 3;

} // namespace

constellation::constellation(const std::string& name)
    : d_axes(name == "bpsk" ? 1 : 2), d_axis_bits(name == "16qam" ? 2 : 1),
      d_unit(1 / std::sqrt(d_axis_bits == 2 ? 10 : d_axes))
{
    require(name == "bpsk" || name == "qpsk" || name == "16qam",
            "unknown modulation '" + name + "'; choose bpsk, qpsk or 16qam");
}

constellation::belief constellation::axis_posterior(double value, double variance) const
{
    const auto odds = [](double logarithm) {
        return std::exp(std::clamp(logarithm, -certain, certain));
    };
    // The weight of each level, taking the inner one on the side of `value` as 1.
    const double slope = 4 * d_unit / variance, magnitude = std::abs(value);
    const double opposite = odds(-slope * magnitude);
    double total = 1 + opposite, first = 1 - opposite, second = total;
    if (d_axis_bits == 2) {
        const double outer = odds(slope * (magnitude - 2 * d_unit));
        const double opposite_outer = odds(-2 * slope * (magnitude + d_unit));
        total += outer + opposite_outer;
        first += 3 * (outer - opposite_outer);
        second += 9 * (outer + opposite_outer);
    }
    const double mean = first / total;
    return { std::copysign(mean * d_unit, value),
             std::max(second / total - mean * mean, 0.0) * d_unit * d_unit };
}

constellation::belief constellation::posterior(cf64 value, double variance) const
{
    const belief real = axis_posterior(value.real(), variance);
    if (d_axes == 1)
        return real;
    const belief imag = axis_posterior(value.imag(), variance);
    return { { real.mean.real(), imag.mean.real() }, real.variance + imag.variance };
}

double constellation::axis_pull(double value) const
{
    const double magnitude = std::min(std::abs(value) / d_unit, d_axis_bits == 2 ? 3.0 : 1.0);
    const double level = magnitude > 2 ? 3 : 1, error = magnitude - level;
    const double left =
        std::copysign(std::max(std::abs(error) - capture, 0.0) / (1 - capture), error);
    return std::copysign((level + left) * d_unit, value);
}

cf64 constellation::pull(cf64 value) const
{
    return { axis_pull(value.real()), d_axes == 2 ? axis_pull(value.imag()) : 0 };
}

float* constellation::axis_soft_bits(double value, double variance, float* out) const
{
    const double slope = 4 * d_unit / variance, beyond_inner = std::abs(value) - 2 * d_unit;
    if (d_axis_bits == 1) {
        *out++ = float(slope * value);
    } else {
        *out++ = float(slope * (value + std::copysign(std::max(beyond_inner, 0.0), value)));
        *out++ = float(-slope * beyond_inner);
    }
    return out;
}

void constellation::soft_bits(const view& symbols, double variance, float* out) const
{
    const double bound = variance;
    for (int step = 0; step < noise_steps; ++step) {
        double error = 0;
        for (int i = 0; i < symbols.columns; ++i) {
            const belief symbol = posterior(symbols(0, i), variance);
            error += std::norm(symbols(0, i) - symbol.mean) + symbol.variance;
        }
        variance = std::max(bound, error / symbols.columns);
    }
    for (int i = 0; i < symbols.columns; ++i) {
        if (d_axes == 2)
            out = axis_soft_bits(symbols(0, i).imag(), variance, out);
        out = axis_soft_bits(symbols(0, i).real(), variance, out);
    }
}

} // namespace gr::mash::core::paper
