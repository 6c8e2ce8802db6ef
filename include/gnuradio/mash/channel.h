// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mash/channel_config.h>

namespace gr::mash {

/// Simulates air, jammer and radios: one stream per user in, one per antenna out.
///
/// The output depends on the settings and the input alone, never on chunk sizes. A user whose
/// stream has ended is silent, and the output ends after the last user. The tags of input 0 reach
/// every output. While `start_time` is 0, a "mash_time" tag on its first sample tells the jammers
/// where the slots lie. All methods are safe while the flowgraph runs.
class MASH_API channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel>;
    static sptr make(const channel_config& config);

    virtual void set_jammer(const std::string& kind) = 0;
    virtual void set_jsr_db(double jsr_db) = 0;
    virtual void set_snr_db(double snr_db) = 0;
    virtual void set_gain_db(std::optional<double> gain_db) = 0;
    /// Loses the next samples, as an overflow does.
    virtual void drop(std::int64_t samples) = 0;
    /// Lowers all users by `fade_depth_db` for a while, from now.
    virtual void fade(double seconds) = 0;
    virtual void set_path_doppler(double path_doppler) = 0;
    /// For any setting but antennas, users, samp_rate, start_time, frame_layout and announce_drops.
    /// The same seed keeps the same room. If it is refused, the settings stay as they were.
    virtual void change(const config_change& edit) = 0;
};

} // namespace gr::mash
