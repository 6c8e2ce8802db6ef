// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/attempts.h"
#include "core/decode/frame_task.h"

namespace gr::mash::core {

/// Decodes one slot of one format, by one attempt after another. Its result depends on the job and
/// the samples alone, so any thread's decoder gives the same.
class frame_decoder
{
public:
    frame_decoder(const receiver_settings& settings,
                  const sample_history& history,
                  const air_format& format);

    void decode(frame_task& task);

private:
    struct tried {
        model_set model;
        double carrier;
        bool on_sync, shuns_loud;
    };
    frame_result read(const frame_job& job);
    void try_repairs(frame_job job, frame_result& best);
    void walk_attempts(const frame_job& job, frame_result& result);
    bool is_new(training known, const model_set& model);
    double read_work() const;
    bool is_spent() const { return read_work() > nuller::work_limit; }
    void refine();
    bool may_stay_rough() const;
    bool persist(const frame_job& job, frame_result& result);
    void finish_fit(frame_result& result);
    void find_needs(const frame_job& job, frame_result& result);
    double strength() const;
    void note_estimate(frame_result& result) const;
    void note_samples(const frame_job& job, frame_result& result);
    const cf32* rebuild(frame_result& result);
    void ask_detector(frame_task& task);

    const receiver_settings& d_settings;
    const air_format& d_format;
    const recipe& d_recipe;
    const sample_history& d_history;
    const tap_limits d_limits;
    std::vector<frame_secrets> d_links;
    slot_covariance d_slot;
    std::unique_ptr<reading> d_user;
    nuller d_nuller;
    frame_codec d_codec;
    buffer<cf32> d_sent;
    std::vector<tried> d_tried; ///< on the present slot
    float d_noise_before = 0;   ///< the last refine()
    double d_earlier_work = 0;  ///< of the codec, before the present read()
    double d_first_work = 0;    ///< as frame_result::first_work
    keep d_kept = keep::nothing;
    bool d_is_shown = false;
};

} // namespace gr::mash::core
