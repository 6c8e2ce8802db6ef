// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/matrix.h"

namespace gr::mash::core {

/// Draws a weak signal's estimated channel towards one path at the expected time.
///
/// A slot of the slowest mode shows its channel at 11 dB, and 36 free weights would cost 6 dB. But
/// only the channel need be learnt from the pilots: the covariance, which does the nulling, comes
/// from all samples. So the channel is taken apart into that path, its slope, its curvature and the
/// rest, and each but the first is kept only as far as it stands out of the noise (James and
/// Stein).
class shrinkage
{
public:
    /// For a filter with this covariance `factor`, whose first rows are `taps` of each antenna. The
    /// signal is expected `delay` samples past their centre.
    void prepare(const view& factor, int antennas, int taps, double delay);
    /// Shrinks a whitened cross-correlation, each entry of which has this much `noise`. Returns how
    /// many weights were in effect free.
    double apply(cf64* match, double noise);
    /// By how many samples the signal seemed later than expected. It reads true up to a half.
    double lateness() const { return d_lateness; }

private:
    using vectors = std::vector<std::vector<cf64>>;

    vectors d_basis;         ///< orthonormal, group by group
    std::vector<int> d_ends; ///< of the groups
    vectors d_early, d_late; ///< orthonormal too: the path a sample before, and after
    int d_size = 0;
    double d_lateness = 0;
};

} // namespace gr::mash::core
