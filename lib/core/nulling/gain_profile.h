// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// What a filter leaves of the channel: a phase, a gain and a noise level that change along the
/// slot. They are measured against the `expected` symbols, as embedded, in a few segments. A
/// `mask` may be null.
class gain_profile
{
public:
    explicit gain_profile(int length);

    /// Forgets the phase.
    void reset();
    void follow_phase(const cf32* output, const cf32* expected, const float* mask);
    /// For a signal too weak for that: finds the slope alone, from the slot's halves.
    void find_slope(const cf32* output, const cf32* expected, const float* mask);
    /// Turns by that slope, about the slot's middle.
    void follow_slope();
    /// Returns `scratch`, or `in` itself while there is no phase.
    const cf32* without_phase(const cf32* in, cf32* scratch) const;
    void add_phase(const cf32* in, cf32* out) const;
    /// Of the phase, in radians a symbol.
    double slope() const { return d_slope; }

    /// Finds the gain of an output without phase, and what that leaves: the error. Gain and noise
    /// are constant unless `uneven`.
    void compare(const cf32* output, const cf32* expected, const float* mask, bool uneven);
    const cf32* error() const { return d_error.data(); }
    const float* error_power() const { return d_power.data(); }
    /// The best linear estimate of the symbols that does not lean on `expected`. Each counts by its
    /// gain over its noise, times its `trust`, and `expected` fills in what that takes away.
    void weigh(const cf32* expected, const float* trust, cf32* out);

private:
    int d_length;
    bool d_turning = false;
    double d_slope = 0;
    float d_mean_gain = 0;
    buffer<cf32> d_phases, d_error, d_masked;
    buffer<float> d_gains, d_weights, d_power;
};

} // namespace gr::mash::core
