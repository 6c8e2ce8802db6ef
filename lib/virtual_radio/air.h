// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio/lane.h"
#include "wall_clock.h"

#include <map>

namespace gr::mash::virtual_radio {

/// Samples move in packets of at least this many seconds, and not one by one.
constexpr double packet_time = 2e-3;

void sleep(double seconds);

/// A lane for each transmit channel, in memory that a user's processes share by name.
///
/// The memory goes away with the last process that closes it.
class air
{
public:
    explicit air(const std::string& name);
    ~air();
    air(const air&) = delete;
    air& operator=(const air&) = delete;

    /// The lane of this device's channel: the first that was free, for as long as the air is open.
    /// Throws if none is.
    lane& claim(std::size_t channel);

    /// How many lanes have been in use, and at least 1.
    int lanes() const;
    const lane& operator[](int index) const;
    /// The time up to which the air is known, in the band of a receiver.
    double settled(double rate, double frequency) const;

private:
    struct shared;
    bool lock(int byte, short type, bool wait) const;
    int reserve(int lanes) const;

    const std::string d_name, d_path;
    int d_file = -1;
    shared* d_shared = nullptr;
    std::map<std::size_t, int> d_claimed; ///< from channel to lane
};

} // namespace gr::mash::virtual_radio
