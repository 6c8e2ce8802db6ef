// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/frame_task.h"

#include <mutex>

namespace gr::mash::core {

/// Puts a user's estimate of a frame's data symbols in the place of the nuller's.
///
/// The nuller still runs first, and gives the frame's timing and carrier. So a frame that either
/// can open keeps the lock, but only one that the user's estimate opens gives packets.
class outside_detector
{
public:
    outside_detector(const decoder_settings& settings, double samp_rate, detector_function detect);

    /// For a task that was decoded with its samples kept. Safe from any thread.
    void judge(frame_task& task);

private:
    bool open(int mode, const frame_secrets& secrets, frame_result& theirs);
    void scale(int mode, frame_result& theirs);

    const decoder_settings& d_settings;
    double d_samp_rate;
    detector_function d_detect;

    std::mutex d_mutex;
    std::vector<frame_secrets> d_links;
    frame_codec d_codec;
    std::vector<cf32> d_estimates;
    buffer<cf32> d_scaled, d_means;
};

} // namespace gr::mash::core
