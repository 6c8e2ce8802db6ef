// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio/air.h"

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
    /// \param tuning tells how the radio is set at the moment
    /// \param queue  samples, a multiple of `buffer`; 0 for none
    transmit_stream(air& air,
                    std::function<emission()> tuning,
                    int queue,
                    int buffer,
                    std::atomic<int>& underflows);
    ~transmit_stream();

    /// Returns how many samples there was room for.
    int write(const cf32* samples, std::int64_t count);

private:
    int send(const cf32* samples, std::int64_t count);
    void feed_the_air();

    air& d_air;
    const std::function<emission()> d_tuning;
    const int d_queue, d_buffer;
    std::atomic<int>& d_underflows;
    /// Never cleared: to touch 32 MB at once can hold the first write up for 0.2 s.
    std::unique_ptr<cf32[], decltype(&std::free)> d_ring;
    std::atomic<std::int64_t> d_written = 0, d_sent = 0;
    std::atomic<bool> d_stopping = false;
    std::thread d_feeder;
};

} // namespace gr::mash::virtual_radio
