// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"
#include "core/dsp/sample_history.h"

#include <atomic>
#include <mutex>

namespace gr::mash::core {

/// Where a display asks for a receiver's signals, and the receiver's threads leave them. Nothing is
/// copied that was not asked for. Safe from any threads.
class glimpse_box
{
public:
    explicit glimpse_box(int links) : d_links(links) { d_taken.slots.resize(links); }

    /// As receiver::take_glimpse(). What comes late is returned by the next call.
    glimpse take(int samples, double seconds);

    void offer(const sample_history& history);
    /// True once for each take(). That slot is then decoded with frame_task::is_shown.
    bool wants_slot(int link);
    void offer(const frame_task& task);

private:
    int d_links;
    std::atomic<int> d_wanted_samples{ 0 };
    std::atomic<std::uint64_t> d_wanted_links{ 0 }; ///< a bit for each
    std::mutex d_mutex;
    glimpse d_taken;
};

} // namespace gr::mash::core
