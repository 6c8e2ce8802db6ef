// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio/burst.h"

#include <atomic>
#include <cstdlib>
#include <functional>
#include <memory>
#include <thread>

namespace gr::mash::virtual_radio {

/// Puts samples on the air, through a driver's queue if it has one. What is still queued at the end
/// is dropped.
class transmit_stream
{
public:
    /// \param lanes  one for each channel
    /// \param tuning tells how the radio is set at the moment
    /// \param queue  samples, a multiple of `buffer`; 0 for none
    transmit_stream(const std::vector<lane*>& lanes,
                    std::function<emission()> tuning,
                    int queue,
                    int buffer,
                    mishaps& reports);
    ~transmit_stream();

    /// Returns how many samples there was room for. A queue keeps only its first time stamp.
    int write(const cf32* const* samples, std::int64_t count, time_stamp stamp);

private:
    cf32* queued(int channel, std::int64_t sample) const;
    void feed_the_air();

    burst d_burst;
    const std::function<emission()> d_tuning;
    const int d_channels, d_queue, d_buffer;
    /// Never cleared: to touch 32 MB at once can hold the first write up for 0.2 s.
    std::unique_ptr<cf32[], decltype(&std::free)> d_ring;
    time_stamp d_start; ///< of the first sample that was queued
    std::atomic<std::int64_t> d_written = 0, d_sent = 0;
    std::atomic<bool> d_stopping = false;
    std::thread d_feeder;
};

} // namespace gr::mash::virtual_radio
