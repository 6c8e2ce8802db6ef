// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/filter_rows.h"

namespace gr::mash::core {

/// The sums for fitting one term at a time to a residual, over the embedded part of a slot.
class term_trial
{
public:
    explicit term_trial(filter_inputs& inputs) : d_inputs(inputs) {}

    /// Both must last until the next call. The mask may be null.
    void select(const cf32* residual, const float* mask);
    /// The covariance of the term's rows, and their correlation with the residual.
    void sum(int term, int taps, bool precise, matrix& covariance, cf64* match);

    /// As filter_rows::work().
    double work() const { return d_work + d_sums.work() + d_moving.work(); }

private:
    filter_inputs& d_inputs;
    const cf32* d_residual = nullptr;
    const float* d_mask = nullptr;
    std::vector<row> d_rows;
    stacked_covariance d_sums;
    moving_rows d_moving;
    int d_moving_size = 0; ///< the rows whose sums it holds, which all terms with envelopes share
    double d_work = 0;
};

} // namespace gr::mash::core
