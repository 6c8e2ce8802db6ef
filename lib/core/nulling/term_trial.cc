// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/term_trial.h"

namespace gr::mash::core {

void term_trial::select(const cf32* residual, const float* mask)
{
    d_residual = residual;
    d_mask = mask;
    d_moving_size = 0;
}

void term_trial::sum(int term, int taps, bool precise, matrix& covariance, cf64* match)
{
    const int first = d_inputs.format().sync_symbols, length = d_inputs.format().length();
    const int size = taps * d_inputs.antennas();
    const envelope* by = envelope_of(term);
    d_rows.clear();
    d_inputs.append_rows(by ? 0 : term, taps, d_rows);
    const cf32* x = d_inputs.with_offset(d_residual, length);
    if (!by) {
        d_sums.sum(d_rows.data(), size, { first, length, d_mask }, precise, covariance);
        kernels().correlate(d_rows.data(), size, parts(x), first, length, parts(match));
        d_work += size * length;
        return;
    }
    if (size > d_moving_size) {
        d_moving.load(d_rows, d_moving_size = size, first, length);
        d_moving.measure(d_mask, precise);
        d_moving.match(x);
    }
    covariance.reset(size, size);
    d_moving.covariance({ { *by, *by, 0, covariance } });
    d_moving.correlation(*by, size, match);
}

} // namespace gr::mash::core
