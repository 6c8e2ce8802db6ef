// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/air_format.h"

namespace gr::mash::core {

/// Gain and noise along the data of a frame that is not embedded. Its known symbols all lie at the
/// start and say nothing of the rest, so each segment is measured on its own symbols, and takes its
/// phase on from the one before. reference/clear_nuller.py has the same steps in NumPy.
class clear_reading
{
public:
    explicit clear_reading(const air_format& format);

    /// Scales the `data` to its constellation. `start` is the gain on the pilots. `mask` and
    /// `trust` are of the data too, and may be null.
    void read(const constellation& points,
              cf32 start,
              bool moving_filter,
              const float* mask,
              const float* trust,
              cf32* data);
    /// Soft decisions on that data. Past the segments that could be read, it gives the data as the
    /// filter made it, so that a refit reaches further and does not guess.
    void decide(const constellation& points, const cf32* data, cf32* means) const;

    float gain() const { return d_mean_gain; }
    float noise() const { return d_noise; }
    /// Per data symbol: noise() over its own noise.
    const float* reliability() const { return d_reliability.data(); }

private:
    struct level {
        cf32 gain;
        float share; ///< of the signal in the power
    };
    level fit_level(const constellation& points, cf32 before, const cf32* data, const float* mask);

    std::vector<level> d_levels;
    std::size_t d_readable = 0; ///< segments
    float d_mean_gain = 0, d_noise = 0;
    buffer<float> d_reliability;
    buffer<cf32> d_kept, d_scaled, d_means;
};

} // namespace gr::mash::core
