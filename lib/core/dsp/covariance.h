// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/matrix.h"

namespace gr::mash::core {

/// Antennas × taps at most. A filter is trained on as few as 224 known columns.
constexpr int max_stacked_rows = 160;

/// Diagonal loading that outweighs the rounding of a covariance, as a share of its diagonal. It
/// limits how deep a null can be, so single precision serves down to about 55 dB under the jammer.
constexpr double loading(bool precise) { return precise ? 1e-11 : 3e-6; }

/// The upper triangle of Σₖ y[k] y[k]ᴴ over `count` columns from `first`, where y stacks delayed
/// copies of the antennas, earliest first.
///
/// Row i + period must be row i one column on. The matrix is then block-Toeplitz but for its end
/// terms: only `period` rows are summed, and the others follow from them exactly.
void stacked_covariance(
    const row* rows, int size, int period, int first, int count, bool precise, matrix& out);

/// Loads the diagonal, and then is cholesky(). A zero there, a dead antenna's, becomes 1.
bool factor_covariance(matrix& covariance, bool precise);

} // namespace gr::mash::core
