// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

/// What a receive chain makes of its input besides a copy. Neither is correlated with that input,
/// if it is Gaussian, so a fit can tell each from the signal.
namespace gr::mash::core {

/// The conjugate, which IQ imbalance adds.
void mirror_image(const cf32* in, int count, cf32* out);

/// y (u − 2) for `order` 3, and y (u² − 6 u + 6) for 5, where y is the input without its mean and
/// at unit power, and u = |y|². These are Laguerre polynomials. Samples of a burst give 0, and do
/// not count towards that power.
void odd_power(int order, const cf32* in, int count, cf32* out);

} // namespace gr::mash::core
