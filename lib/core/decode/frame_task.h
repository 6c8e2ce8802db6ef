// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_job.h"

namespace gr::mash::core {

/// A slot on its way through the receiver.
struct frame_task {
    frame_job job;
    const sample_history* residual = nullptr; ///< to be read in the input's place
    std::optional<shared_slot> shared;        ///< it holds until the task is decoded
    keep kept = keep::nothing;
    bool is_shown = false; ///< a display gets its symbols, and the filter's output
    frame_report context;  ///< what is known of it before decoding
    frame_result result;
    word_news news;

    enum class stage { waiting, decoded, delivered } progress = stage::delivered;
};

/// A decoded task's measurements, in a user's units. It holds no symbols and no samples.
frame_report report_of(const frame_task& task, const receiver_settings& settings);
/// Notes what the slot that `secrets` has selected holds beside its data, as `raw.part` of a word.
void note_known(frame_secrets& secrets, int mode, raw_frame& raw);

} // namespace gr::mash::core
