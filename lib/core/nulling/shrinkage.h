// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/matrix.h"
#include "core/nulling/model.h"

namespace gr::mash::core {

/// Draws a weak signal's estimated channel towards one path at the expected time.
///
/// A slot of the slowest mode shows its channel at 11 dB, and 36 free weights would cost 6 dB. But
/// only the channel need be learnt from the pilots: the covariance, which does the nulling, comes
/// from all samples. So the channel is taken apart into that path, its slope, its curvature, its
/// motion and the rest, and each but the first is kept only as far as it stands out of the noise
/// (James and Stein).
class shrinkage
{
public:
    /// For a filter of this shape and covariance `factor`. The signal is expected `delay` samples
    /// past the centre of its taps. Unless it `times` the signal, slope and curvature go with the
    /// rest, which saves most of the work.
    void
    prepare(const view& factor, int antennas, const model_set& shape, double delay, bool times);
    /// What that has cost, as stacked_covariance::work().
    double work() const;
    /// Shrinks a whitened cross-correlation, each entry of which has this much `noise`. Returns how
    /// many weights were in effect free.
    double apply(cf64* match, double noise);
    /// By how many samples the signal seemed later than expected. It reads true up to a half.
    double lateness() const { return d_lateness; }

private:
    double gate_energy(int side, const cf64* matches) const;

    matrix d_paths;    ///< whitened, as columns: the path, its slope, its curvature and its motion
    matrix d_overlaps; ///< the factor of their products with each other
    matrix d_gates[2]; ///< likewise, for the path a sample before, and after
    int d_antennas = 0;
    bool d_has_gates = false, d_is_usable = false;
    double d_lateness = 0;
};

} // namespace gr::mash::core
