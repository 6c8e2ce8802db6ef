// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"
#include "core/dsp/sample_history.h"

#include <optional>
#include <tuple>

namespace gr::mash::core {

/// Whitens a stretch of all antennas in space and time, by that stretch's own covariance: each
/// output is what linear prediction from the past and the other antennas leaves, at unit power.
/// A jammer then weighs no more than the signal, however loud it was.
///
/// Motion, echoes, bursts and distortion each call for another predictor. The best leaves the
/// least, which needs no signal to tell. It is sought anew now and then, and when the last one
/// begins to fail.
class whitener
{
public:
    /// `count` is a multiple of kernel_block.
    whitener(int antennas, int count);

    /// False if the stretch holds nothing to whiten. Reads a few samples before `first`.
    bool load(const sample_history& history, std::int64_t first);
    const cf32* output(int antenna) const { return &d_output[antenna * d_count]; }

private:
    struct shape {
        int pieces = 1; ///< of each part of the stretch, each with a predictor of its own
        int order = 0;
        bool distorted = false; ///< predicts from mirror images and cubes too
        bool blanked = false;   ///< leaves bursts out of the covariance

        auto tied() const { return std::tie(pieces, order, distorted, blanked); }
    };

    static column_range part(column_range whole, int index, int parts);
    double whiten_all();
    bool choose();
    std::optional<shape> next_step(shape from, int kind) const;
    void select_rows(const shape& form);
    double fit(const shape& form, const column_range& range, bool write);
    double whiten(const shape& form, column_range range, bool write);
    void write_piece(const column_range& piece, double columns);
    bool mask_bursts(const column_range& range);
    void drop_cubes_that_copy();
    planar series(int index);

    int d_antennas, d_count, d_usual_order, d_stride;
    shape d_shape;
    double d_chosen_leftover = 0;   ///< what d_shape left when it was chosen
    int d_since_choice, d_patience; ///< in stretches
    bool d_has_distortion = false;
    std::vector<const cf32*> d_inputs;
    std::vector<double> d_powers; ///< of each antenna
    buffer<float> d_planes, d_mask, d_power;
    std::vector<row> d_rows;
    stacked_covariance d_sums;
    matrix d_factor;
    buffer<cf64> d_predictor;
    buffer<cf32> d_weights, d_distorted, d_first_look, d_output;
};

} // namespace gr::mash::core
