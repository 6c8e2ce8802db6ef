// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/burst.h"

#include "virtual_radio/air.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::mash::virtual_radio {
namespace {

/// How far a transmitter may run ahead of the clock, in seconds: the radio's own buffer.
constexpr double lead = 3 * packet_time;

} // namespace

burst::burst(std::vector<lane*> lanes, mishaps& reports)
    : d_lanes(std::move(lanes)), d_reports(reports)
{
}

burst::~burst() { fall_silent(); }

void burst::fall_silent()
{
    d_sending = false;
    for (lane* each : d_lanes)
        each->fall_silent();
}

std::int64_t
burst::send(const cf32* const* samples, std::int64_t count, emission how, time_stamp stamp)
{
    const double rate = how.rate;
    how.slack = std::min(how.slack, lane::memory(rate) / 2);
    const auto present = std::int64_t(steady_clock() * rate);
    if (std::exchange(d_rate, rate) != rate)
        d_sending = d_timed = false;
    if (d_sending && present - d_next > how.slack * rate) {
        d_reports.underflows++;
        d_sending = false;
    }
    if (stamp && (!d_sending || present > d_next)) {
        const auto due = std::llround(*stamp * 1e-9L * rate) + std::int64_t(std::floor(how.delay));
        // The stamps of an unbroken stream are rounded, and so can be off by one.
        if (!d_timed || std::abs(due - d_next) > 1) {
            d_next = due;
            d_timed = true;
            d_sending = false;
        }
    }
    if (!d_sending) {
        std::int64_t earliest = present;
        for (const lane* each : d_lanes)
            earliest = std::max(earliest, each->end(rate));
        if (!d_timed)
            d_next = earliest;
        if (d_next < earliest) {
            fall_silent();
            d_reports.late_packets++;
            d_next += count;
            return count;
        }
        d_sending = true;
    }
    for (lane* each : d_lanes)
        each->announce(d_next, how);

    const std::int64_t room = present + std::int64_t(std::ceil(lead * rate)) - d_next;
    if (room < std::min<double>(count, packet_time * rate))
        return 0;
    count = std::min({ count, room, lane::capacity / 8 });
    for (std::size_t i = 0; i < d_lanes.size(); i++)
        d_lanes[i]->write(samples[i], count);
    d_next += count;
    return count;
}

} // namespace gr::mash::virtual_radio
