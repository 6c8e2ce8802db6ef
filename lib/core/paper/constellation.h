// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/matrix.h"

namespace gr::mash::core::paper {

/// BPSK, QPSK or 16-QAM with Gray coding and unit mean energy.
///
/// The imaginary part takes the first half of a symbol's bits. On each axis the first bit is 1 for
/// a positive level, and a second is 1 for an inner level. BPSK and QPSK are GNU Radio's.
class constellation
{
public:
    struct belief {
        cf64 mean;
        double variance;
    };

    /// "bpsk", "qpsk" or "16qam"
    explicit constellation(const std::string& name);

    int bits() const { return d_axes * d_axis_bits; }
    /// What is known of a symbol that was seen as `value` in circular noise of this variance.
    belief posterior(cf64 value, double variance) const;
    /// Clips each axis to the constellation and moves it a fifth further from the nearest border.
    cf64 pull(cf64 value) const;
    /// Max-log ln(P(1) / P(0)) for each bit of a row of symbols. `variance` is a lower bound, and
    /// is raised to what the symbols show.
    void soft_bits(const view& symbols, double variance, float* out) const;

private:
    belief axis_posterior(double value, double variance) const;
    double axis_pull(double value) const;
    float* axis_soft_bits(double value, double variance, float* out) const;

    int d_axes, d_axis_bits;
    double d_unit; ///< The levels are its odd multiples.
};

} // namespace gr::mash::core::paper
