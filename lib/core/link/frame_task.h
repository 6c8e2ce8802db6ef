// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/frame_decoder.h"

namespace gr::mash::core {

/// A slot on its way through the receiver.
struct frame_task {
    frame_job job;
    keep kept = keep::nothing;
    frame_report context; ///< what is known of it before decoding
    frame_result result;
    word_news news;

    enum class stage { waiting, decoded, delivered } progress = stage::delivered;
};

/// A decoded task's measurements, in a user's units. It holds no symbols and no samples.
frame_report report_of(const frame_task& task, const decoder_settings& settings, double samp_rate);

} // namespace gr::mash::core
