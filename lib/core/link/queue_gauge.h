// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <limits>
#include <optional>

namespace gr::mash::core {

/// Works out when a transmitter's samples reach the air, from nothing but when they are asked for.
///
/// A radio takes samples at once until its queue is full, and then at its own rate. So the stream's
/// lead over the wall clock rises to a plateau, whose height is the queue's depth. A plateau that
/// moves later on shows drift, an underflow or a step of the wall clock. A mere dip shows nothing:
/// the queue bridged it.
class queue_gauge
{
public:
    explicit queue_gauge(double samp_rate);

    /// The queue is empty, so the next sample leaves at this time.
    void set_empty(double now);
    /// The wall clock was set by so many seconds.
    void shift(double seconds);
    void add(int samples) { d_samples += samples; }
    /// The next samples are asked for at this time.
    void observe(double now);

    /// When the next sample reaches the air.
    double next_on_air() const { return d_origin + d_samples / d_rate; }
    /// In seconds, once the queue was seen full.
    std::optional<double> depth() const { return d_depth; }
    /// How long the samples so far still take to leave. It is 0 if no radio queues that many.
    double queued(double now) const;

private:
    static constexpr double none = -std::numeric_limits<double>::infinity();

    void close_window();

    double d_rate, d_window, d_tolerance;
    std::int64_t d_samples = 0;
    double d_origin = 0; ///< when sample 0 was on the air, had there been no underflow since
    std::optional<double> d_depth;
    double d_window_end = none, d_peak = none, d_last_peak = none; ///< peaks are of the lead
    int d_level_windows = 0;
};

} // namespace gr::mash::core
