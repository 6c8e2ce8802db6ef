// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/gain_profile.h"
#include "core/nulling/model_choice.h"
#include "core/nulling/reading.h"

namespace gr::mash::core {

/// A slot's samples and one user's known symbols in; equalised symbols and their noise power out.
/// The weights come from that slot alone. reference/nuller.py has the same steps in NumPy.
///
/// Filter and decisions take turns, and each passes on only what it did not get from the other, as
/// in approximate message passing. So the fit converges in a few turns from the pilots alone, and
/// the known columns show the true noise however many weights were fitted to them.
class nuller
{
public:
    /// Of the samples that a slot is read from, relative to its position.
    static constexpr int end_sample = filter_inputs::end_sample;
    /// In complex products, or their equal in time. No fit starts after a slot has cost so many.
    static constexpr double work_limit = 40e6;

    /// The work that it counts is `discount` times less than it has done.
    nuller(slot_covariance& slot, reading& user, const tap_limits& limits, double discount = 1);
    nuller(const nuller&) = delete;

    /// Turns to the slot at this index. A weak one is taken to lie `fraction` of a sample later.
    void select(std::int64_t position,
                double carrier,
                double fraction = 0,
                const shared_slot* shared = nullptr);
    /// A thrifty one gives a dear filter only one mask.
    void be_thrifty(bool thrifty) { d_is_thrifty = thrifty; }
    /// A strong slot takes its timing from its weights, so its first fit can be cheaper.
    void expect_strong(bool strong) { d_expects_strong = strong; }
    /// Forgets all but the slot's repairs. The work starts from `spent`.
    void start_over(double carrier, double spent);
    /// Tunes to the carrier that fits best within a few cycles per slot, if one stands out to a
    /// fixed filter on the sync word. It ends the present estimate.
    void find_carrier(int taps, repair_set repairs);
    double carrier() const { return d_slot.inputs().carrier(); }

    /// Makes a first estimate. False if the samples allow no fit.
    bool start(training known, const model_set& model);
    /// Fits filter and phase to the whole slot, as the present estimate shows it.
    void refine();
    /// Fits them to the embedded symbols that were sent, which were decoded in another way.
    bool fit_to(const cf32* sent, const model_set& model);
    /// Where the slot starts by its strongest path, given those symbols or else the estimate.
    double path_position(const cf32* sent);

    /// The present estimate, whose symbols are the reading's.
    /// @{
    bool has_estimate() const { return d_fitted; }
    const model_set& shape() const { return d_filter.shape(); }
    float noise() const { return d_user.noise(); }
    const buffer<cf32>& output() const { return d_output; } ///< of the filter
    frame_measurement measure() const;
    /// Whether a much better fit would need double precision.
    bool might_need_precision() const;
    /// @}

    /// These need an estimate that was refined, or not trained on the sync word. start() must
    /// follow before another refine().
    /// @{
    /// The present models, and the screens that would help.
    model_set screened(aim why);
    /// Those, and all others that the slot shows evidence for.
    model_set grown(aim why);
    /// The least of the present models that would do about as well, but for a `spare` noise.
    model_set pruned(double spare = 0);
    /// @}

    /// What this slot has cost.
    double work() const { return all_work() / d_discount; }

private:
    /// What d_expected holds.
    enum class expecting { nothing, pilots, decisions };

    std::int64_t position() const { return d_slot.inputs().position(); }
    bool is_weak() const { return d_user.is_weak(noise()); }
    bool has_decided() const { return d_expects == expecting::decisions; }
    double all_work() const { return d_work + d_slot.work() + d_filter.work() + d_choice.work(); }
    void expect(expecting what);
    bool fit_anew(const model_set& model);
    void fit();
    void compare();
    void equalise();
    float noise_with(const model_set& model);
    repair_set needed_repairs(double spare);
    bool screen_helps(unsigned screens, aim why);
    /// The noise at the filter's own scale.
    double error() const { return double(noise()) * d_user.gain() * d_user.gain(); }

    const air_format& d_format;
    slot_covariance& d_slot;
    reading& d_user;
    space_time_filter d_filter;
    model_choice d_choice;
    gain_profile d_profile;
    damage d_damage;

    double d_discount, d_fraction = 0, d_work = 0;
    bool d_fitted = false, d_is_thrifty = false, d_expects_strong = false;
    expecting d_expects = expecting::nothing;
    int d_masks_left = 0;

    buffer<cf32> d_expected; ///< the embedded symbols, as far as they are known
    buffer<cf32> d_target;   ///< those, with the phase and the mask
    buffer<cf32> d_output;   ///< of the filter
    buffer<cf32> d_fresh;    ///< that, without what it has from the target
    buffer<cf32> d_scratch;
};

} // namespace gr::mash::core
