// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"
#include "core/repair/repairer.h"

#include <tuple>

namespace gr::mash::core {

/// What each antenna's present sample is predicted from.
struct predictor_shape {
    /// The present sample and the one before, of each antenna's image and cube.
    static constexpr int distortion_taps = 2;
    static constexpr int most_order = 48;

    int pieces = 1; ///< of each part of the stretch, each with a predictor of its own
    int order = 0;
    bool distorted = false; ///< predicts from mirror images and cubes too
    bool blanked = false;   ///< leaves bursts out of the covariance
    bool precise = true;    ///< sums that in double precision
    repair_set repairs = 0; ///< that may act on the samples first

    /// All but the precision.
    auto tied() const { return std::tie(pieces, order, distorted, blanked, repairs); }
};

/// A stretch of all antennas, as the rows that predictors read.
class predictor_inputs
{
public:
    /// `count` is a multiple of kernel_block.
    predictor_inputs(int antennas, int count);

    /// False if the stretch is silent. Reads a few samples before `first`. repair() must follow.
    bool load(const sample_history& history, std::int64_t first);
    /// The rows become those after these repairs. Returns the ones whose fault has shown.
    repair_set repair(repair_set allowed);
    /// Makes the rows that this shape needs beyond the antennas' own.
    void provide_for(const predictor_shape& form);
    /// The antennas' present samples come last.
    std::vector<row> rows_of(const predictor_shape& form) const;

    int antennas() const { return d_powers.size(); }
    int count() const { return d_count; }
    /// Before any repair.
    double power(int antenna) const { return d_powers[antenna]; }
    double work() const { return d_samples.work(); }

private:
    void set_series(int index, const cf32* samples);

    int d_count, d_stride;
    bool d_has_distortion = false;
    repairer d_samples;
    std::optional<repair_set> d_acted; ///< on the present rows
    std::vector<double> d_powers;
    buffer<float> d_planes;
    buffer<cf32> d_distorted;
};

/// One of so many equal parts, in whole kernel blocks.
column_range part_of(column_range whole, int index, int parts);

/// What a predictor makes of some columns.
struct prediction {
    /// The log determinant of the errors' covariance, less that of the antennas' own powers.
    /// Infinite if the shape cannot be fitted.
    double leftover = 0;
    /// The most that a filter would pass, were all its inputs independent: the depth of its null.
    /// Only where errors are written.
    double depth = 0;
};

/// Fits linear predictors to some columns of a stretch. It keeps nothing from one call to the next.
class predictor
{
public:
    explicit predictor(const predictor_inputs& inputs) : d_inputs(inputs) {}

    /// The errors go to the same columns of `output`, [antennas, count] at unit power, unless that
    /// is null.
    prediction whiten(const predictor_shape& form, column_range range, cf32* output);
    /// As stacked_covariance::work(). It is whole, so its sum over threads does not depend on them.
    double work() const { return d_work + d_sums.work(); }

private:
    prediction fit(const predictor_shape& form, const column_range& range, cf32* output);
    double write_piece(const column_range& piece, double columns, cf32* output) const;
    bool mask_bursts(const column_range& range, const cf32* errors);
    void drop_cubes_that_copy();

    const predictor_inputs& d_inputs;
    std::vector<row> d_rows;
    stacked_covariance d_sums;
    matrix d_factor;
    buffer<float> d_mask, d_power;
    buffer<cf32> d_first_look, d_second_look;
    double d_work = 0;
};

} // namespace gr::mash::core
