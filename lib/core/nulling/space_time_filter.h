// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_secrets.h"
#include "core/nulling/shrinkage.h"
#include "core/nulling/slot_covariance.h"

namespace gr::mash::core {

/// One user's weight for each of a slot's rows: it nulls, equalises and interpolates at once.
class space_time_filter
{
public:
    explicit space_time_filter(slot_covariance& slot);

    /// Takes this shape, with all weights zero. It returns as slot_covariance::measure().
    bool reset(const model_set& shape, const float* mask);

    /// Each of these sets the weights by least squares, or returns false.
    /// @{
    /// On the slot's known symbols from `first` to `end`: the sync word and, in the clear, the
    /// zeros and pilots. A little of the embedded part's covariance is mixed in, which nulls a
    /// jammer that kept silent meanwhile.
    ///
    /// If it `shuns_loud`, passing a source costs more the louder that is in the slot. So of a user
    /// and a louder decoy that both send the pilots, it takes the user.
    bool train(const frame_secrets& secrets, int first, int end, bool shuns_loud = false);
    /// The conventional baselines: on the sync word, zeros and pilots alone. Without `nulling`, the
    /// antennas are combined by maximum ratio and only the taps are fitted.
    bool train_conventionally(const frame_secrets& secrets, bool nulling);
    /// @}

    /// Filters `count` symbols of the slot, from `first`.
    void apply(int first, int count, cf32* out);
    /// Moves to the least-squares fit of the embedded part, given target − output under the mask.
    void refit(const cf32* residual);
    /// Fits a masked `target` of so many `columns` anew, but with shrinkage towards one path that
    /// lies `delay` samples late. See shrinkage::prepare() for `times`.
    void fit_shrunk(const cf32* target, double columns, double delay, bool times);
    /// The path's delay as that fit saw it, if it was the last.
    std::optional<double> path_delay() const { return d_path_delay; }

    const air_format& format() const { return d_format; }
    const model_set& shape() const { return d_slot.shape(); }
    int antennas() const { return d_slot.inputs().antennas(); }
    int size() const { return d_slot.rows().size(); }
    /// Where a term's weights begin.
    int first_of(int term) const;
    const cf64* weights() const { return d_weights.data(); }
    const view& covariance() const { return d_slot.covariance(); }
    /// As slot_covariance::freedom(), or what shrinkage left of it.
    double freedom() const { return d_path_delay ? d_shrunk_freedom : d_slot.freedom(); }
    /// The complex products spent so far.
    double work() const { return d_work; }

private:
    int match_training(const frame_secrets& secrets, int first, int end);
    bool solve_trial();

    const air_format& d_format;
    slot_covariance& d_slot;
    matrix d_trial;
    buffer<cf64> d_weights, d_step;
    buffer<cf32> d_line;
    shrinkage d_shrinkage;
    bool d_prepared = false; ///< the shrinkage, for the slot's factor
    std::optional<double> d_path_delay;
    double d_shrunk_freedom = 0, d_work = 0;
};

} // namespace gr::mash::core
