// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/queue_gauge.h"

#include "core/format/slots.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A window must span a driver's largest buffer. A HackRF's lasts up to 0.13 s.
constexpr double window_s = 0.5;
constexpr int window_slots = 8;
/// How far the peaks of one plateau may differ, since slots and buffers do not fit each other.
constexpr double tolerance_s = 0.005;
constexpr int tolerance_slots = 2;
constexpr int windows_of_a_plateau = 3;
/// Twice a LimeSDR's.
constexpr double deepest_queue = 1 << 23;

} // namespace

queue_gauge::queue_gauge(double samp_rate)
    : d_rate(samp_rate), d_window(std::max(window_s, window_slots * slot_samples / samp_rate)),
      d_tolerance(tolerance_s + tolerance_slots * slot_samples / samp_rate)
{
}

void queue_gauge::set_empty(double now) { shift(now - next_on_air()); }

void queue_gauge::shift(double seconds)
{
    d_origin += seconds;
    d_window_end = d_peak = d_last_peak = none;
}

void queue_gauge::observe(double now)
{
    if (now >= d_window_end) {
        close_window();
        d_window_end = now + d_window;
    }
    const double lead = d_samples / d_rate - now;
    d_peak = std::max(d_peak, lead);
    d_origin = std::max(d_origin, -lead); // no sample leaves before it is made
}

void queue_gauge::close_window()
{
    const bool level = d_last_peak != none && std::abs(d_peak - d_last_peak) <= d_tolerance;
    d_level_windows = level ? d_level_windows + 1 : 1;
    if (d_level_windows >= windows_of_a_plateau) {
        d_depth = d_depth.value_or(d_peak + d_origin);
        d_origin = *d_depth - d_peak;
    }
    d_last_peak = d_peak;
    d_peak = none;
}

double queue_gauge::queued(double now) const
{
    const double seconds = std::max(0.0, next_on_air() - now);
    return seconds * d_rate <= deepest_queue ? seconds : 0;
}

} // namespace gr::mash::core
