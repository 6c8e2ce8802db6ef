// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/random.h"

#include <gnuradio/mash/channel_config.h>

namespace gr::mash::core::sim {

/// The amplitude gain that all chains share: the config's, or with an ADC and none given, that
/// which leaves the headroom over `loudest`, the power at the loudest antenna and time.
double shared_gain(const channel_config& config, double loudest);

/// One antenna's radio. In order: noise, compression, its oscillator's jitter, IQ imbalance, DC,
/// gain, the ADC, and invalid samples.
class receive_chain
{
public:
    /// For the samples from `first` on.
    static std::vector<receive_chain> make_all(const channel_config& config, std::int64_t first);

    /// The mean over the chains.
    void set_noise_power(double power) { d_noise = float(std::sqrt(power * d_noise_share)); }
    /// The amplitude gain that all chains share.
    void set_gain(double gain) { d_gain = float(gain * d_own_gain); }
    /// The power before the shared gain, given the power from the air.
    double power(double received) const;

    /// Converts at most one step. Spoils `received` and `scratch`.
    void convert(std::int64_t first, int count, planar received, planar scratch, cf32* out);

private:
    receive_chain(const channel_config& config, int antenna, double gain_db, double noise_share);
    std::int64_t valid_run();
    void compress(planar samples, int count) const;
    void jitter(std::int64_t first, int count, planar samples, planar scratch);
    void tilt(planar samples, int count);

    bool d_dead, d_unplugged;
    double d_own_gain, d_noise_share, d_invalid_share;
    float d_top_code; ///< of the ADC; 0 for none
    float d_gain = 1, d_noise = 0;
    cf32 d_image, d_dc;
    random_source d_noise_source, d_faults;
    std::int64_t d_next_invalid;

    double d_intercept; ///< a power; 0 for none
    cf32 d_tilt, d_last = 0;
    double d_jitter_pole, d_jitter_step, d_jitter; ///< the last two in turns
    random_source d_jitter_source;
    buffer<std::uint32_t> d_phases = buffer<std::uint32_t>(step_samples + overrun);
};

} // namespace gr::mash::core::sim
