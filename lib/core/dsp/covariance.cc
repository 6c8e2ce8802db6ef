// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/covariance.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <array>

namespace gr::mash::core {

void stacked_covariance(
    const row* rows, int size, int period, int first, int count, bool precise, matrix& out)
{
    const int summed = std::min(period, size);
    const stage_timer timer("covariance",
                            flops_per_product * count * summed * (size - summed / 2 + 1));
    out.reset(size, size);
    kernels().gram[precise]({ rows, first, count, out.rows_from(0, summed) });

    std::array<cf64, max_stacked_rows> leaving, entering;
    for (int i = 0; i + period < size; ++i) {
        leaving[i] = { rows[i].re[first], rows[i].im[first] };
        entering[i] = { rows[i].re[first + count], rows[i].im[first + count] };
    }
    for (int j = 0; j + period < size; ++j)
        for (int i = j; i + period < size; ++i)
            out.set(j + period,
                    i + period,
                    out(j, i) - leaving[j] * std::conj(leaving[i]) +
                        entering[j] * std::conj(entering[i]));
}

bool factor_covariance(matrix& covariance, bool precise)
{
    for (int i = 0; i < covariance.rows; ++i) {
        const double power = covariance(i, i).real();
        covariance.set(i, i, power > 0 ? power * (1 + loading(precise)) : 1);
    }
    return cholesky(covariance);
}

} // namespace gr::mash::core
