// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"

#include <array>

namespace gr::mash::core {

/// A factor that runs straight within each of the pieces of some columns: its values at their ends.
using envelope = std::array<float, slot_pieces + 1>;
inline constexpr envelope no_envelope = [] {
    envelope ones{};
    for (float& each : ones)
        each = 1;
    return ones;
}();

/// Sums over rows times envelopes, without ever forming those products.
///
/// Within a piece, two envelopes multiply to a parabola. So three moments of each piece give the
/// covariance of the rows under any two envelopes, exactly, and the columns are gone through once.
class moving_rows
{
public:
    /// out(i, j) = Σₖ a[k] b[k] rows[i][k] conj(rows[first + j][k]). Either `first` is 0 and `out`
    /// has no more rows than columns, or its columns lie past its rows.
    struct block {
        const envelope &a, &b;
        int first;
        view out;
    };

    /// Copies `count` columns of the rows, a multiple of 4 × slot_pieces. The first `moving` rows
    /// are those that can have an envelope.
    void load(const std::vector<row>& rows, int moving, int first, int count);

    /// Prepares for covariance(), under a `mask` that may be null.
    void measure(const float* mask, bool precise);
    void covariance(const std::vector<block>& blocks);

    /// Prepares for correlation().
    void match(const cf32* x);
    /// out[i] = Σₖ by[k] rows[i][k] conj(x[k]), for the first `size` rows.
    void correlation(const envelope& by, int size, cf64* out) const;

    /// Adds to the weights of the first `size` rows.
    void add_weights(const envelope& by, const cf64* weights, int size);
    /// Adds Σᵢ conj(weightsᵢ[k]) rows[i][k] to out[k], and clears the weights.
    void combine(cf32* out);

    /// As stacked_covariance::work().
    double work() const { return d_work; }

private:
    /// Calls `visit` with each column's place in a plane and among the columns.
    template <typename Visit>
    void each_column(int steps, Visit visit) const;
    int place_of(int a, int b) const { return a * d_size - a * (a + 1) / 2 + b; }
    void list_pairs(bool may_follow);
    template <typename T>
    void append_weights(const envelope& a, const envelope& b, buffer<T>& weights) const;
    template <typename T>
    void weigh(const std::vector<block>& blocks, const buffer<T>& moments);

    const kernel_table* d_kernels = nullptr; ///< whose lanes the planes are dealt to
    int d_size = 0, d_moving = 0, d_steps = 0, d_group_step = 0;
    row_chains d_chains;
    buffer<float> d_planes;
    std::vector<row> d_rows; ///< in those planes, and then the spare one
    planar d_spare{};
    std::vector<row_pair> d_pairs;
    bool d_precise = false;
    buffer<float> d_single, d_matches, d_lines;
    buffer<double> d_double;
    double d_work = 0;
};

} // namespace gr::mash::core
