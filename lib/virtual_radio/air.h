// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"
#include "wall_clock.h"

namespace gr::mash::virtual_radio {

using core::cf32;

/// Samples move in packets of at least this many seconds, and not one by one.
constexpr double packet_time = 2e-3;

void sleep(double seconds);

/// How a transmitter is set.
struct emission {
    double rate, frequency;
    double power_dbm; ///< of a full-scale signal
    /// Up to so many seconds late, the stream goes on unbroken, and receivers wait for it.
    double slack;
};

/// What one transmitter has sent lately, in memory that a user's processes share by name.
///
/// Sample n of a stream at some rate is on the air at steady_clock() = n / rate. The memory goes
/// away with the last process that closes it.
class air
{
public:
    explicit air(const std::string& name);
    ~air();
    air(const air&) = delete;
    air& operator=(const air&) = delete;

    /// The longest that anything stays on the air, in seconds.
    static double memory(double rate);

    /// Becomes the one transmitter. Throws if another process is.
    void claim();
    /// Appends what is due within a few milliseconds, and returns how many samples that was.
    /// A stream that is later than its slack resumes at the present time, and sets `underflow`.
    std::int64_t
    send(const cf32* samples, std::int64_t count, const emission& how, bool& underflow);
    /// Ends the stream, so that receivers stop waiting for it.
    void fall_silent();

    /// The time up to which the air is known.
    double settled() const;
    /// As in emission.
    double power_dbm() const;
    /// Samples `first` onwards of a receiver at this rate and frequency. True if any was sent.
    bool listen(std::int64_t first, int count, double rate, double frequency, cf32* out) const;

private:
    struct shared;
    bool lock(int byte, short type, bool wait) const;

    const std::string d_name, d_path;
    int d_file = -1;
    shared* d_shared = nullptr;
    bool d_sending = false;
};

} // namespace gr::mash::virtual_radio
