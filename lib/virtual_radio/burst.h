// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio/lane.h"

#include <optional>
#include <vector>

namespace gr::mash::virtual_radio {

/// When a first sample is due, in nanoseconds of steady_clock(), unless it is at once.
using time_stamp = std::optional<long long>;

/// Counts of what a transmitter has yet to report.
struct mishaps {
    std::atomic<int> underflows = 0, late_packets = 0;
};

/// Gives a device's samples their times, which are the same for all its channels.
///
/// As on a USRP, a time stamp counts only where the radio is idle: at the start, or once it has run
/// out of samples. Samples that have missed their time are dropped, so the rest keep theirs.
class burst
{
public:
    burst(std::vector<lane*> lanes, mishaps& reports);
    ~burst();
    burst(const burst&) = delete;
    burst& operator=(const burst&) = delete;

    /// Takes what is due within a few milliseconds, from `samples[i]` for `lanes[i]`, and returns
    /// how many samples that was. Untimed, a stream later than its slack resumes at the present.
    std::int64_t
    send(const cf32* const* samples, std::int64_t count, emission how, time_stamp stamp);

private:
    void fall_silent();

    const std::vector<lane*> d_lanes;
    mishaps& d_reports;
    double d_rate = 0;
    std::int64_t d_next = 0; ///< sample on the air
    bool d_sending = false;
    /// UHD stamps each packet of a long write, and its bridge to SoapySDR only the first.
    bool d_timed = false;
};

} // namespace gr::mash::virtual_radio
