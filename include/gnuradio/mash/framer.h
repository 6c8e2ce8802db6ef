// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mash/key.h>
#include <gnuradio/mash/link_types.h>

namespace gr::mash {

/// Takes an embedder's frames to a radio, with a port per user. It puts marks between them, by
/// which an aligner finds them again, and shapes the pulse. The first sample has a tag "mash_time".
///
/// The first frame must have a tag "mash_frame" with its number. An embedder whose `first_frame`
/// comes from the clock sends one. Without it the framer ends, with an error in the log.
class MASH_API framer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<framer>;

    /// \param users      1 to 16, on the air
    /// \param user       the only one that this block sends, on one port
    /// \param start_time Unix time of the first sample; without it, the wall clock is followed
    /// \param amplitude  RMS of each output, for data symbols of unit power
    static sptr make(const key& key,
                     double samp_rate,
                     int users = 1,
                     int length = 100,
                     int redundancy = 16,
                     std::optional<int> user = std::nullopt,
                     std::optional<double> start_time = std::nullopt,
                     double amplitude = defaults::amplitude);

    /// From the next mark on. Safe from any thread.
    virtual void set_amplitude(double amplitude) = 0;
    /// Has the marks say that the frames are the test signal of docs/air-format.md. Call it first.
    virtual void announce_test_signal(int pilots, const std::string& modulation) = 0;
};

} // namespace gr::mash
