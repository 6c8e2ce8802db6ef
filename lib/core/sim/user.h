// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/random.h"

#include <gnuradio/mash/channel_config.h>

namespace gr::mash::core::sim {

/// The value for one user, from a list of one or of all.
inline double per_user(const std::vector<double>& values, int user)
{
    return values[values.size() == 1 ? 0 : user];
}

/// Ties a transmitter's sample numbers to the receiver's.
struct sample_clock {
    double delay = 0;
    double error = 0; ///< relative; above 0, the transmitter is fast

    /// The transmitter's sample number minus the receiver's.
    double lead(std::int64_t received) const { return (received - delay) * error - delay; }
    double received(std::int64_t sent) const { return delay + sent / (1 + error); }
};

/// One transmitter's samples as the receiver's sample clock and oscillator see them.
class user
{
public:
    user(const channel_config& config, int index);

    /// Takes other settings, with no step in phase, and none in time but for that of the delay.
    void retune(const channel_config& config, int index);

    const sample_clock& clock() const { return d_clock; }
    void push(const cf32* samples, std::int64_t count);
    /// From here on the user is silent.
    void finish() { d_finished = true; }
    /// Undoes finish(): the next sample pushed follows the silence that has been sent.
    void resume();
    /// Turns what has been pushed into zeros.
    void silence() { d_input.silence(); }
    std::int64_t pushed() const { return d_pushed; }
    bool finished() const { return d_finished; }
    /// The receiver's sample number just past the last sample pushed.
    std::int64_t end() const;

    /// How many more samples must be pushed before the receiver's samples up to `end` can be made.
    std::int64_t missing(std::int64_t end) const;
    /// The largest `end` for which none is missing.
    std::int64_t ready() const;
    /// Makes the next samples, at most one step.
    void emit(planar out, int count);

private:
    std::int64_t place(std::int64_t received) const;
    std::int64_t last_needed(std::int64_t received) const;
    void resample(planar out, int count);
    void turn(planar out, int count);

    sample_clock d_clock;
    double d_given_delay = 0;
    int d_reach; ///< of the interpolation; 0 where there is none
    sample_line d_input;
    std::int64_t d_pushed = 0;
    bool d_finished = false;
    std::int64_t d_position = 0;

    std::uint64_t d_phase = 0;
    std::uint64_t d_frequency;
    float d_phase_jitter; ///< per sample, in 2⁻³² turns
    random_source d_random;
    step_rows d_jitter{ 1 };
    buffer<std::uint32_t> d_phases = buffer<std::uint32_t>(step_samples + overrun);
};

} // namespace gr::mash::core::sim
