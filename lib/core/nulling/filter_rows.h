// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/moving_rows.h"
#include "core/nulling/filter_inputs.h"

namespace gr::mash::core {

/// Of one of terms(), or null if it has none.
const envelope* envelope_of(int term);

/// The rows that a filter weighs: one for each term, half-symbol tap and antenna, in that order.
/// Columns count from the slot's first symbol.
class filter_rows
{
public:
    explicit filter_rows(filter_inputs& inputs);

    void select(const model_set& shape);
    int size() const { return d_size; }

    /// out = Σₖ y[k] y[k]ᴴ
    void covariance(column_range columns, bool precise, matrix& out);
    /// As stacked_covariance::complete(), for rows that have no envelopes.
    void complete(column_range columns, matrix& out)
    {
        d_sums.complete(d_still.data(), d_size, columns, out);
    }
    /// out[i] = Σₖ y[k][i] conj(x[k])
    void correlate(const cf32* x, int first, int count, cf64* out);
    /// out[k] = weightsᴴ y[k]
    void combine(const cf64* weights, int first, int count, cf32* out);

    /// The complex products spent so far.
    double work() const { return d_work + d_sums.work() + d_moving.work(); }

private:
    /// The rows of one term.
    struct group {
        int first, size;
        int source;         ///< where they begin in d_still
        const envelope* by; ///< or null

        const envelope& factor() const { return by ? *by : no_envelope; }
    };
    bool is_whole(int first, int count) const;
    const std::vector<row>& written_out(int first, int count);
    void assemble(int first, matrix& out);

    filter_inputs& d_inputs;
    int d_size = 0;
    std::vector<group> d_groups;
    std::vector<row> d_still; ///< the rows before any envelope
    int d_moving_size = 0;    ///< so many of those, from the first, are summed in d_moving
    stacked_covariance d_sums;
    moving_rows d_moving;
    matrix d_still_sums;
    std::vector<row> d_written;
    buffer<float> d_planes;
    buffer<cf32> d_single;
    double d_work = 0;
};

} // namespace gr::mash::core
