// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_job.h"

namespace gr::mash::core {

/// Follows one transmitter's sample clock and carrier from slot to slot.
class track
{
public:
    /// Starts from a slot that has authenticated, or whose pilots show.
    track(const frame_job& job, const frame_result& result, double max_clock_ppm);

    /// Predicts a slot, before or after the ones seen.
    frame_job job_for(std::int64_t slot) const;
    /// The slots are taken in turn, from the one after the first or after `slot`.
    frame_job next_job() const { return job_for(d_next_slot); }
    void pass() { ++d_next_slot; }
    void resume_after(std::int64_t slot) { d_next_slot = slot + 1; }
    /// Goes back, to take the slots from this one on again.
    void rewind(std::int64_t slot);

    void hit(std::int64_t slot, const frame_result& result);
    void miss();
    void heed(const word_news& news);
    /// With 0 `taps`, the filter keeps its length for now.
    void set_limits(double max_clock_ppm, int taps);
    /// Adopts the clock rate that another track of the same signal has learnt.
    void take_rate(const track& other);
    /// Time has moved on by this many samples that have no index.
    void skip(std::int64_t samples);

    const air_format* format() const { return d_format; }
    int mode() const { return d_mode; }
    int word_slots() const { return d_format->modes[d_mode].slots; }
    /// Whether code words of this signal have been accepted lately.
    bool delivers() const;
    /// As frame_result::strength, of late.
    double strength() const { return d_strength; }
    /// The slots that may be left out, for as well as the rate is known.
    std::int64_t reach() const { return d_hits / 3; }
    int misses() const { return d_misses; }
    double clock_ppm() const { return -1e6 * d_drift / slot_samples; }
    /// As sighting::earliness().
    std::int64_t earliness() const { return d_slot * slot_samples - std::llround(d_position); }

private:
    double position_of(std::int64_t slot) const;
    void heed_needs(model_set needed, repair_set weighed);

    int d_link;
    std::int64_t d_slot, d_next_slot;
    double d_position;
    double d_drift = 0, d_max_drift; ///< samples a slot
    double d_carrier;
    const air_format* d_format;
    int d_mode;
    model_set d_model;
    bool d_doubts_model = false;
    int d_unscreened = 0; ///< results in a row that needed no screen
    bool d_calm = false;
    int d_clean = 0;      ///< slots in a row with nothing blanked
    int d_unrepaired = 0; ///< and with nothing repaired
    std::int64_t d_hits = 0;
    int d_misses = 0;
    int d_refusals;             ///< code words in a row
    double d_strain = 0;        ///< the share of recent hits that were not good
    double d_trouble = 0;       ///< likewise of all slots, over a longer time
    double d_strength;          ///< of their pilots
    double d_peak_strength = 0; ///< since repairs were last sought
};

} // namespace gr::mash::core
