// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/crew.h"
#include "core/sync/predictor.h"

#include <deque>

namespace gr::mash::core {

/// Whitens a stretch of all antennas in space and time, by that stretch's own covariance: each
/// output is what linear prediction from the past and the other antennas leaves, at unit power.
/// A jammer then weighs no more than the signal, however loud it was.
///
/// Motion, echoes, bursts and distortion each call for another predictor, and some faults for a
/// repair. The best leaves the least, which needs no signal to tell. It is sought anew now and
/// then, and when the last one begins to fail.
class whitener
{
public:
    /// `count` is a multiple of kernel_block.
    whitener(int antennas, int count, crew& helpers);
    whitener(const whitener&) = delete;

    /// False if the stretch holds nothing to whiten. Reads a few samples before `first`. While it
    /// is `thrifty`, predictors that keep failing are replaced ever more seldom.
    bool load(const sample_history& history, std::int64_t first, bool thrifty = false);
    const cf32* output(int antenna) const { return &d_output[antenna * d_inputs.count()]; }
    /// The logarithm of the determinant of what prediction left. Each new source changes it.
    double leftover() const { return d_leftover; }
    /// For a stretch: several times the usual work.
    double fair_work() const;
    double work() const;

private:
    using shape = predictor_shape;

    int products_of(const shape& form) const;
    double whiten_all();
    double choose_repairs(column_range sample);
    bool choose();
    std::vector<shape> steps_from(const shape& from, bool jammed) const;

    int d_antennas, d_usual_order;
    shape d_shape;
    double d_leftover = 0;
    double d_chosen_leftover = 0;   ///< what d_shape left when it was chosen
    int d_since_choice, d_patience; ///< in stretches
    crew& d_crew;
    predictor_inputs d_inputs;
    std::deque<predictor> d_predictors; ///< one for each thread
    buffer<cf32> d_output;
};

} // namespace gr::mash::core
