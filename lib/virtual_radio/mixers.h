// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <cmath>
#include <cstddef>

namespace gr::mash::virtual_radio {

constexpr std::size_t most_channels = 16;

/// One direction's LO, which its channels share, and each channel's digital mixer. All are in Hz.
struct mixers {
    std::atomic<double> lo = 1e9, shift[most_channels] = {};

    void set_lo(std::size_t channel, double frequency)
    {
        lo = d_asked[channel] = frequency;
        d_own_shift[channel] = 0;
    }

    /// Tunes a channel whole, as LimeSuite does. If the other of its pair was last asked for a
    /// frequency nearby, the LO goes between the two, and both mixers make up the difference.
    void tune_in_pair(std::size_t channel, double frequency, double rate)
    {
        const std::size_t other = channel ^ 1;
        const double apart = std::abs(frequency - d_asked[other]);
        const bool splits =
            d_asked[other] > 0 && apart > 0.1 && apart <= 31 * rate && apart + rate <= 160e6;
        d_asked[channel] = frequency;
        lo = splits ? (frequency + d_asked[other]) / 2 : frequency;
        if (splits) {
            for (const std::size_t each : { channel, other })
                shift[each] = d_own_shift[each] = d_asked[each] - lo;
            return;
        }
        if (d_own_shift[channel] != 0)
            shift[channel] = 0;
        d_own_shift[channel] = d_own_shift[other] = 0; // the other's mixer runs on
    }
    /// What LimeSuite reads back, which leaves out a shift that it did not choose itself.
    double believed(std::size_t channel) const { return lo + d_own_shift[channel]; }

private:
    std::atomic<double> d_asked[most_channels] = {}, d_own_shift[most_channels] = {};
};

} // namespace gr::mash::virtual_radio
