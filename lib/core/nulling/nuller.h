// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/sample_history.h"
#include "core/nulling/space_time_filter.h"

namespace gr::mash::core {

/// The known symbols that a frame's first fit is trained on.
enum class training { sync_word, secret_columns };

/// The shape of the filter that is fitted to a frame.
struct nulling_model {
    int first_taps; ///< per antenna, in the first fit, which has few symbols to go by
    int taps;       ///< in the refits
    bool precise;   ///< sums covariances in double precision
    bool mirrored;  ///< filters the antennas' conjugates too
};

/// The filter lengths that suit a receiver.
struct tap_limits {
    /// `chosen` is the user's length, or 0.
    tap_limits(int antennas, int chosen, link_scheme scheme);

    int usual, most;
    int most_mirrored; ///< 0 if there are too many antennas to double
};

/// What a fit tells of its frame.
struct frame_measurement {
    double position = 0; ///< index of the slot's first sample
    double carrier = 0;  ///< radians a sample
    double sinr = 0;
    double interference = 0; ///< jammer and noise over signal, at the antennas
    int taps = 0;
    bool mirrored = false;
    bool needs_precision = true;
};

/// Samples of all antennas and a frame's known symbols in; equalised symbols and their noise power
/// out. The weights come from that frame alone.
class nuller
{
    static constexpr int symbols_read = slot_symbols + 32; // the longest filter reaches further

public:
    /// The samples that a frame is read from, relative to its position.
    static constexpr int first_sample =
        pulse_delay - space_time_filter::centre - matched_filter::delay;
    static constexpr int end_sample = first_sample + matched_filter::samples_for(symbols_read);

    nuller(const air_format& format,
           const sample_history& history,
           const tap_limits& limits,
           link_scheme scheme);
    nuller(const nuller&) = delete;

    /// Turns to the frame at this index, whose slot `secrets` has selected.
    void select(std::int64_t position, double carrier, frame_secrets& secrets);
    void tune(double carrier);
    /// Tunes to the carrier that fits best, within a few cycles per slot.
    void find_carrier(const nulling_model& model);

    /// Makes a first estimate. False if there is no signal to be seen this way.
    bool start(training known, const nulling_model& model);
    /// Fits filter and phase to the whole frame, as the present estimate shows it.
    void refine();

    /// The present estimate.
    /// @{
    int mode() const { return d_mode; }
    const cf32* data() const { return &d_columns[d_format.data_at()]; }
    float noise() const { return d_noise; }
    frame_measurement measure() const;
    /// The fewest taps that would do about as well.
    int taps_needed() const { return d_stage->filter.taps_needed(error()); }
    /// @}

private:
    struct stage {
        stage(const air_format& format, int antennas, int most_taps);
        matched_filter input;
        space_time_filter filter;
    };

    void load(bool mirrored);
    bool train(training known, const nulling_model& model);
    void equalise();
    void follow_phase();
    /// The noise at the filter's own scale.
    double error() const { return double(d_noise) * d_gain * d_gain; }

    const air_format& d_format;
    const sample_history& d_history;
    link_scheme d_scheme;
    stage d_plain;
    std::optional<stage> d_doubled;

    frame_secrets* d_secrets = nullptr;
    stage* d_stage = nullptr; ///< the one that holds the frame at d_carrier, if any
    std::int64_t d_position = 0;
    double d_carrier = 0, d_input_power = 0;
    nulling_model d_model{};

    buffer<cf32> d_output;  ///< of the filter
    buffer<cf32> d_phases;  ///< what the carrier does to it, beyond d_carrier
    buffer<cf32> d_columns; ///< raised, and scaled to the constellation
    buffer<cf32> d_target;
    bool d_turning = false; ///< whether d_phases is in use
    double d_phase_slope = 0;
    int d_mode = 0;
    float d_gain = 0, d_noise = 0;
};

} // namespace gr::mash::core
