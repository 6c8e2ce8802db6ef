// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/matrix.h"

namespace gr::mash::core {

/// A filter's weights at most. It is trained on as few as 224 known columns.
constexpr int max_stacked_rows = 160;

/// Diagonal loading that outweighs the rounding of a covariance, as a share of its diagonal. It
/// limits how deep a null can be, so single precision serves down to about 55 dB under the jammer.
constexpr double loading(bool precise) { return precise ? 1e-11 : 3e-6; }

/// The columns that a covariance is summed over.
struct column_range {
    int first, count;
    const float* mask = nullptr; ///< `count` ones, and zeros for columns that are left out
};

/// Which rows are the same series, one column apart. Their addresses tell.
struct row_chains {
    void find(const row* rows, int size);

    std::vector<int> before, after; ///< each row's neighbours by one column, or -1
    std::vector<int> order;         ///< each row comes after the one before it
    int leaders = 0;                ///< so many come first, and have none before them
};

/// Sums the covariance of rows that are delayed copies of a few series.
///
/// The products of two rows are those of the rows one column before them, but for the terms at the
/// ends and at the mask's edges. So only the earliest row of each series is summed, and the others
/// follow exactly.
class stacked_covariance
{
public:
    /// out = Σₖ y[k] y[k]ᴴ, where y stacks the rows.
    void sum(const row* rows, int size, column_range columns, bool precise, matrix& out);
    /// The same, where `out` already has the rows and columns of each series' earliest row.
    void complete(const row* rows, int size, column_range columns, matrix& out);
    /// Brings `out` up to date after the last sum(), which had no mask. Only the series of the
    /// first row has changed since, and is now `series`, from that row's first column on.
    void renew_first(const cf32* series, int count, matrix& out);
    /// The complex products of all sums so far, with those in double precision counted twice.
    double work() const { return d_work; }

private:
    void order_rows(const row* rows, int size, int first);
    void sum_edges(const column_range& columns);
    void follow_leaders(const column_range& columns, matrix& out);

    row_chains d_chains;
    std::vector<row> d_rows; ///< in their order
    std::vector<int> d_edges;
    buffer<float> d_masked;
    matrix d_summed, d_at_edges, d_signed, d_change;
    double d_work = 0;
};

/// Loads the diagonal, and then is cholesky(). A zero there, a dead antenna's, becomes 1.
bool factor_covariance(matrix& covariance, bool precise);

} // namespace gr::mash::core
