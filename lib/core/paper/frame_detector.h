// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/paper/equalizer.h"

namespace gr::mash::core::paper {

/// As in gnuradio/mash/detector.h.
struct detector_settings {
    int antennas, users;
    frame_layout layout;
    std::string receiver, modulation, output = "both";
    std::optional<double> noise_power{}, channel_power{};
};

/// Raised frames in, each user's data out. Frames are independent of each other, and once the
/// buffers have grown to the jammer's rank, nothing is allocated.
class frame_detector
{
public:
    explicit frame_detector(const detector_settings& settings);

    int bits_per_symbol() const { return d_points.bits(); }
    /// [antennas, length] to symbols [users, data] and, unless `soft_bits` is null, soft bits
    /// [users, data × bits per symbol].
    void detect(const cf32* raised, cf32* symbols, float* soft_bits);

private:
    const constellation d_points;
    raised_frame d_frame;
    std::unique_ptr<equalizer> d_equalizer;
    estimate d_estimate;
};

} // namespace gr::mash::core::paper
