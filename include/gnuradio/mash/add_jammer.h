// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/channel_config.h>
#include <gnuradio/sync_block.h>

namespace gr::mash {

/// Adds a simulated jammer to received samples: one stream per antenna in and out, with its tags.
///
/// `jsr_db` counts from the measured power of the input, signal and noise together, averaged over
/// the antennas. All methods are safe while the flowgraph runs.
class MASH_API add_jammer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<add_jammer>;

    /// \param delay_spread seconds, of the jammer's own channel
    /// \param follow_frames allows the kinds that aim at part of a frame. They are told where
    ///        frames lie by mark_frame() or the port "frames", and are a barrage until then.
    static sptr make(int antennas,
                     double samp_rate,
                     const jammer_config& jammer,
                     std::uint64_t seed = 0,
                     double delay_spread = 0,
                     bool follow_frames = false);
    /// The same from a config's antennas, samp_rate, jammer, seed and delay_spread. The sum then
    /// passes through a modelled radio if the config has adc_bits, gain_db or lo_jitter_deg, with
    /// its adc_headroom_db and lo_jitter_bandwidth.
    static sptr make(const channel_config& config, bool follow_frames = false);

    virtual void set_jammer(const std::string& kind) = 0;
    virtual void set_jsr_db(double jsr_db) = 0;
    /// As the channel's, for the settings that make() heeds, but for `antennas` and `samp_rate`.
    virtual void change(const config_change& edit) = 0;
    /// The input power that `jsr_db` counts from at present. Full scale is 1.0.
    virtual double reference_power() const = 0;
    /// A frame starts at this input sample, as a receiver on the unjammed input reports it. Its
    /// timing holds from there to the next mark, and the first mark's holds from now on.
    virtual void mark_frame(std::int64_t sample) = 0;
};

} // namespace gr::mash
