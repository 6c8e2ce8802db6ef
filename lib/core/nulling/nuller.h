// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/clear_reading.h"
#include "core/nulling/damage.h"
#include "core/nulling/filter_reading.h"
#include "core/nulling/gain_profile.h"
#include "core/nulling/label_reading.h"
#include "core/nulling/model_choice.h"

namespace gr::mash::core {

/// What a filter is first trained on.
enum class training {
    sync_word,      ///< if the models allow it, and else the next
    secret_columns, ///< which no jammer can aim at or avoid
    present_fit,    ///< what the last filter made of the frame, if that was any good; else the last
    quietest_sender, ///< in the clear: the sync word and pilots, shunning a decoy that is louder
};

/// What a fit tells of its frame.
struct frame_measurement {
    double position = 0; ///< index of the slot's first sample
    double carrier = 0;  ///< radians a sample
    double sinr = 0;
    double interference = 0; ///< jammer and noise over signal, at the antennas
    model_set model;
    findings found;
    bool needs_precision = true;
};

/// Samples of all antennas and a frame's known symbols in; equalised symbols and their noise power
/// out. The weights come from that frame alone. reference/nuller.py has the same steps in NumPy.
///
/// Filter and decisions take turns, and each passes on only what it did not get from the other, as
/// in approximate message passing. So the fit converges in a few turns from the pilots alone, and
/// the known columns show the true noise however many weights were fitted to them.
class nuller
{
public:
    /// Of the samples that a frame is read from, relative to its position.
    static constexpr int end_sample = filter_inputs::end_sample;
    /// In complex products, as work() counts them.
    static constexpr double work_limit = 60e6;

    nuller(const air_format& format,
           const sample_history& history,
           const tap_limits& limits,
           link_scheme scheme);
    nuller(const nuller&) = delete;

    /// Turns to the frame at this index, whose slot `secrets` has selected. A weak frame of a
    /// format with a beacon is taken to lie `fraction` of a sample later, and to be in `mode`.
    void select(std::int64_t position,
                double carrier,
                frame_secrets& secrets,
                double fraction = 0,
                int mode = 0);
    /// Tunes to the carrier that fits best within a few cycles per slot, if one stands out to a
    /// fixed filter. It ends the present estimate.
    void find_carrier(int taps);
    double carrier() const { return d_carrier; }

    /// Whether the receiver has more to it than one fit to the training.
    static bool is_adaptive(link_scheme scheme)
    {
        return scheme == link_scheme::mash || scheme == link_scheme::clear;
    }
    /// Whether start() would train these models on the sync word, if asked to.
    bool can_use_sync(const model_set& model) const;
    /// Makes a first estimate. False if the samples allow no fit.
    bool start(training known, const model_set& model);
    /// Fits filter and phase to the whole frame, as the present estimate shows it.
    void refine();
    /// Fits them to a frame whose data symbols are known, having been decoded in another way.
    bool fit_to(int mode, const cf32* sent, const model_set& model);
    /// Where the slot starts by its strongest path, given the data symbols that were sent.
    double path_position(int mode, const cf32* sent);

    /// The present estimate.
    /// @{
    bool has_estimate() const { return d_fitted; }
    const model_set& shape() const { return d_filter.shape(); }
    int mode() const { return d_mode; }
    const cf32* data() const { return &d_columns[d_format.data_at()]; }
    float noise() const { return d_noise; }
    /// Of a format with a beacon.
    const label_reading& label() const { return d_label; }
    /// Whether the mode is known, and so refine() can do more than measure the carrier.
    bool can_decide() const { return !d_format.has_beacon() || d_label.is_legible(); }
    /// As clear_reading::reliability(), or null where raising has made all symbols alike.
    const float* reliability() const { return is_clear() ? d_clear.reliability() : nullptr; }
    frame_measurement measure() const;
    /// Whether a much better fit would need double precision.
    bool might_need_precision() const;
    /// @}

    /// These two need an estimate that was refined, or not trained on the sync word. start() must
    /// follow before another refine().
    /// @{
    /// The present models, and those that the frame shows evidence for.
    model_set grown(aim why);
    /// The least of the present models that would do about as well.
    model_set pruned();
    /// @}

    /// The complex products that this frame has cost, or their equal in time. Those of a clear
    /// frame count a third: it has more to try, and a baseline should not fail for want of time.
    double work() const { return all_work() / (is_clear() ? 3 : 1); }
    /// Whether the frame has had its share. The caller should then start and refine no more.
    bool is_spent() const { return work() > work_limit; }

private:
    /// Keeps the SINR of a perfect frame finite.
    static constexpr float least_error = 1e-9f;

    bool is_clear() const { return d_scheme == link_scheme::clear; }
    bool is_weak() const;
    double all_work() const { return d_work + d_filter.work() + d_choice.work(); }
    bool train(training known);
    void expect_pilots();
    void expect_decisions();
    void expect_sent(int mode, const cf32* sent);
    bool fit_anew(const model_set& model);
    void fit();
    void compare(bool uneven);
    void equalise();
    cf32 read_mode();
    void read_known_columns();
    void read_in_the_clear(const model_set& model);
    bool screen_helps(unsigned screens, aim why);
    filter_reading reading() const { return { d_format, d_filter, d_damage.columns() }; }
    /// The noise at the filter's own scale.
    double error() const { return double(d_noise) * d_gain * d_gain; }

    const air_format& d_format;
    link_scheme d_scheme;
    filter_inputs d_inputs;
    space_time_filter d_filter;
    model_choice d_choice;
    gain_profile d_profile;
    damage d_damage;
    clear_reading d_clear;
    label_reading d_label;

    frame_secrets* d_secrets = nullptr;
    std::int64_t d_position = 0;
    double d_fraction = 0, d_carrier = 0, d_work = 0;
    bool d_fitted = false;
    bool d_decided = false; ///< whether d_expected holds more than the pilots
    int d_masks_left = 0;

    buffer<cf32> d_expected; ///< the embedded symbols, as far as they are known
    buffer<cf32> d_target;   ///< those, with the phase and the mask
    buffer<cf32> d_output;   ///< of the filter
    buffer<cf32> d_fresh;    ///< that, without what it has from the target
    buffer<cf32> d_columns;  ///< raised, and scaled to the constellation
    buffer<cf32> d_scratch;
    int d_mode = 0;
    float d_gain = 0, d_noise = 0;
};

} // namespace gr::mash::core
