// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"
#include "core/testbed/symbol_sampler.h"

namespace gr::mash::core {

/// What is left of rows of a mark, once every user's known symbols are fitted out of each.
class mark_residual
{
public:
    /// `symbols` is [users, slot_symbols].
    void select(const cf32* symbols, int users);
    void sum(const std::vector<row>& rows);

    /// Of each row with each: Σ r rᴴ, with a diagonal that keeps it invertible.
    view products() const { return d_residual; }
    /// Hᴴ: [users, rows]
    view fitted() const { return d_fitted; }
    /// Of a row as it came.
    double energy(int n) const { return d_sums(d_users + n, d_users + n).real(); }

private:
    int d_users = 0;
    symbol_rows d_known{ max_users };
    stacked_covariance d_covariance;
    matrix d_sums, d_square, d_fitted, d_residual;
};

} // namespace gr::mash::core
