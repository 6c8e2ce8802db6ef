// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gr::mash {

/// What the paper's signal says of itself.
struct paper_system {
    int users = 1, length = 100, redundancy = 16;
    /// Of the test signal, whose odd frames are interleaved. Otherwise 0 and empty.
    /// @{
    int pilots = 0;
    std::string modulation{};
    /// @}

    bool is_test() const { return !modulation.empty(); }
    bool operator==(const paper_system& other) const
    {
        return users == other.users && length == other.length && redundancy == other.redundancy &&
               pilots == other.pilots && modulation == other.modulation;
    }
};

/// An aligner's running totals, and what it measured on the latest mark.
struct aligner_status {
    bool locked = false;
    std::uint64_t samples = 0;     ///< per antenna
    std::uint64_t marks = 0;       ///< authenticated
    std::uint64_t frames = 0;      ///< aligned, of both kinds
    std::uint64_t frames_lost = 0; ///< between those, by their numbers
    double carrier_offset_hz = 0;
    double clock_offset_ppm = 0; ///< the transmitter's sample clock against the receiver's
    std::vector<double> delays;  ///< of each chain, in samples after the earliest
    std::vector<int> clipping;   ///< the antennas that have clipped since the first mark
};

} // namespace gr::mash
