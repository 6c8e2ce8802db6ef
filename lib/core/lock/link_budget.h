// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_job.h"
#include "core/dsp/work_allowance.h"

namespace gr::mash::core {

/// Bounds the work that a jammer can cause one link. The link first gives up retries, then margin,
/// and last whole slots.
class link_budget
{
public:
    explicit link_budget(int antennas, double samp_rate);

    void pass(double slots);
    /// While the receiver has time to spare, work is still counted, but nothing is given up.
    void waive(bool has_time) { d_is_waived = has_time; }
    bool is_waived() const { return d_is_waived; }

    /// For any slot that was read, such as a trial for a lock.
    void charge_read(const frame_result& result);
    /// For one of a link that is followed. Its retries are charged too.
    void charge_slot(const frame_result& result);
    void charge_search(double work) { d_all.spend(work); }
    void note_accepted_word() { d_barren_slots = 0; }

    /// The job, as far as it is paid for.
    frame_job afforded(frame_job job) const;
    /// Whether slots must be left out.
    bool must_rest() const { return !d_is_waived && d_rests; }
    /// Whether that is near.
    bool is_strained() const;

private:
    work_allowance d_retries, d_all;
    double d_usual_work = 0; ///< of first attempts
    double d_barren_slots = 0;
    bool d_is_waived = false, d_rests = false;
};

} // namespace gr::mash::core
