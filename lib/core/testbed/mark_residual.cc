// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/mark_residual.h"

#include <volk/volk.h>

namespace gr::mash::core {
namespace {

/// Of a chain's power. It keeps the covariance of a noiseless input invertible.
constexpr double least_residual = 1e-8;

} // namespace

void mark_residual::select(const cf32* symbols, int users)
{
    d_users = users;
    for (int user = 0; user < users; ++user)
        volk_32fc_deinterleave_32f_x2(
            d_known[user].re, d_known[user].im, symbols + user * slot_symbols, slot_symbols);
}

void mark_residual::sum(const std::vector<row>& rows)
{
    std::vector<row> all;
    for (int user = 0; user < d_users; ++user)
        all.push_back(d_known.read(user));
    all.insert(all.end(), rows.begin(), rows.end());
    const int size = rows.size();
    d_covariance.sum(all.data(), all.size(), { 0, slot_symbols }, true, d_sums);
    const view shared = d_sums.block(0, d_users, d_users, size);
    d_square.assign(d_sums.block(0, 0, d_users, d_users));
    d_fitted.assign(shared);
    solve(d_square, d_fitted);
    d_residual.assign(d_sums.block(d_users, d_users, size, size));
    for (int n = 0; n < size; ++n) {
        const double power = d_residual(n, n).real();
        d_residual.set(n, n, power > 0 ? power * (1 + least_residual) : 1);
    }
    add_product(d_residual, shared.adjoint(), d_fitted, -1);
}

} // namespace gr::mash::core
