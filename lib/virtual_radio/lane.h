// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

#include <atomic>

namespace gr::mash::virtual_radio {

using core::cf32;

/// How a transmitter is set.
struct emission {
    double rate;
    /// Up to so many seconds late, the stream goes on unbroken, and receivers wait for it.
    double slack;
    double delay; ///< samples by which it misses its time stamps
};

/// What one transmit channel has sent lately. It lies in shared memory, where all zeros is silence.
///
/// Sample n of a stream at some rate is on the air at steady_clock() = n / rate.
class lane
{
public:
    static constexpr std::int64_t capacity = 1 << 21;
    /// The longest that anything stays on the air, in seconds.
    static double memory(double rate) { return 0.75 * capacity / rate; }

    /// The first sample at this rate that has not been written.
    std::int64_t end(double rate) const { return rate == d_rate ? +d_end : 0; }
    /// Tells receivers where it sends, or will.
    void tune(double frequency) { d_frequency = frequency; }
    /// Of a full-scale signal.
    void set_power_dbm(double power) { d_power_dbm = power; }
    /// Makes receivers wait for sample `next`. Of the delay, only the fraction is applied here.
    void announce(std::int64_t next, const emission& how);
    /// Appends samples where they were announced.
    void write(const cf32* samples, std::int64_t count);
    /// Ends the stream, so that receivers stop waiting for it.
    void fall_silent() { d_slack = 0; }

    /// The time up to which it is known, which is at most `present`.
    double settled(double present) const;
    double power_dbm() const { return d_power_dbm; }
    /// Whether it is tuned within the band of a receiver at this rate and frequency.
    bool reaches(double rate, double frequency) const;
    /// False if that receiver's samples `first` onwards are sure to hold nothing of it.
    bool sounds(std::int64_t first, int count, double rate, double frequency) const;
    /// Writes those samples.
    void listen(std::int64_t first, int count, double rate, double frequency, cf32* out) const;

private:
    std::atomic<double> d_rate, d_frequency, d_power_dbm;
    std::atomic<double> d_lag;   ///< a fraction of a sample
    std::atomic<double> d_slack; ///< 0 while nobody sends
    std::atomic<std::int64_t> d_begin, d_end, d_next;
    std::atomic<std::int64_t> d_zeros_from;
    cf32 d_ring[capacity];

    static_assert(std::atomic<double>::is_always_lock_free);
};

} // namespace gr::mash::virtual_radio
