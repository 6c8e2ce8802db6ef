// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/covariance.h"

#include "core/dsp/floats.h"
#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <array>

namespace gr::mash::core {

void stacked_covariance(
    const row* rows, int size, int period, int first, int count, bool precise, square_matrix& out)
{
    const int columns = std::min(period, size);
    const stage_timer timer("covariance",
                            flops_per_product * count * columns * (size - columns / 2 + 1));
    out.resize(size);
    for (int j = 0; j < columns; j += 2)
        covariance_kernels().gram[precise](rows + j,
                                           size - j,
                                           rows + j,
                                           std::min(2, columns - j),
                                           first,
                                           count,
                                           parts(&out(j, j)),
                                           size);

    std::array<cf64, max_stacked_rows> leaving, entering;
    for (int i = 0; i + period < size; ++i) {
        leaving[i] = { rows[i].re[first], rows[i].im[first] };
        entering[i] = { rows[i].re[first + count], rows[i].im[first + count] };
    }
    for (int j = 0; j + period < size; ++j) {
        const cf64 left = std::conj(leaving[j]), entered = std::conj(entering[j]);
        const cf64* from = &out(0, j);
        cf64* to = &out(period, j + period);
        for (int i = j; i + period < size; ++i)
            to[i] = from[i] - leaving[i] * left + entering[i] * entered;
    }
}

} // namespace gr::mash::core
