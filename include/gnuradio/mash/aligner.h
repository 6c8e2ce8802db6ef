// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mash/key.h>
#include <gnuradio/mash/link_types.h>
#include <gnuradio/mash/testbed_types.h>

namespace gr::mash {

/// Gives back the frames that a framer has sent, for a raiser: a port per antenna, at one sample a
/// symbol, without the carrier offset and each chain's own DC, IQ image and delay. It does not mix
/// the antennas.
///
/// On output 0, each frame has a tag "mash_frame" with its number. A tag "mash_system" holds a
/// paper_system as a dictionary, on the first frame and wherever it changes. Input tags are read as
/// the receiver reads them.
class MASH_API aligner : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<aligner>;

    /// The other parameters are the receiver's.
    /// \param frames which of a test signal's frames it gives: "embedded", "interleaved" or "all"
    static sptr make(const key& key,
                     double samp_rate,
                     int antennas,
                     const std::string& frames = "embedded",
                     std::optional<double> start_time = std::nullopt,
                     double max_carrier_offset = defaults::max_carrier_offset,
                     double max_clock_ppm = defaults::max_clock_ppm,
                     double max_time_error = defaults::max_time_error);

    /// All of these are safe from any thread.
    virtual aligner_status status() const = 0;
    virtual void set_frames(const std::string& frames) = 0;
    virtual void set_max_carrier_offset(double max_carrier_offset) = 0;
    virtual void set_max_clock_ppm(double max_clock_ppm) = 0;
    virtual void set_max_time_error(double max_time_error) = 0;
};

} // namespace gr::mash
