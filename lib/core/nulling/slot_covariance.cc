// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/slot_covariance.h"

#include <random>

namespace gr::mash::core {

void slot_covariance::select(std::int64_t position, double carrier, const shared_slot* shared)
{
    d_inputs.select(position, carrier, shared);
    d_is_whole = false;
}

void slot_covariance::retune(double carrier)
{
    d_inputs.retune(carrier);
    d_is_whole = false;
}

bool slot_covariance::measure(const model_set& shape, const float* mask)
{
    if (!mask && shape == d_shape && d_is_whole)
        return true;
    d_shape = shape;
    d_is_whole = false;
    d_inputs.repair(shape.repairs);
    d_rows.select(shape);
    if (!(d_inputs.power() > 0))
        return false;
    const column_range columns{ d_format.sync_symbols, d_format.length(), mask };
    if (const shared_slot* shared = d_inputs.shared(); shared && !mask && shared->suits(shape)) {
        shared->leading_sums(d_covariance);
        d_rows.complete(columns, d_covariance);
    } else {
        sum(columns, d_covariance);
    }
    d_factor.assign(d_covariance);
    d_work += factor_work(d_rows.size());
    if (!factor_covariance(d_factor, shape.precise))
        return false;
    d_freedom = count_freedom();
    d_is_whole = !mask;
    return true;
}

/// With the loading Λ, tr Λ (R + Λ)⁻¹ weights are tied. Hutchinson's estimator takes that trace
/// from a few vectors of random signs.
double slot_covariance::count_freedom() const
{
    // Three count to within half the root of that number. A large filter has noise enough besides.
    const int probes = d_factor.rows > max_stacked_rows / 2 ? 1 : 3;
    buffer<cf64> step(max_stacked_rows);
    std::minstd_rand signs;
    double free = 0;
    for (int probe = 0; probe < probes; ++probe) {
        for (int i = 0; i < d_factor.rows; ++i) {
            const double power = d_covariance(i, i).real();
            const double load = power > 0 ? loading(d_shape.precise) * power : 1;
            step[i] = signs() >> 16 & 1 ? std::sqrt(load) : -std::sqrt(load);
        }
        solve_lower(d_factor, step.data());
        for (int i = 0; i < d_factor.rows; ++i)
            free += 1 - std::norm(step[i]);
    }
    return std::max(free / probes, 0.0);
}

} // namespace gr::mash::core
