// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mash/api.h>

#include <optional>

namespace gr::mash {

/// Nulls the jammer in raised frames, one port per antenna, and gives each user's data on a port
/// of its own. It is told neither the channel nor the jammer's rank.
class MASH_API detector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<detector>;

    /// \param antennas   1 to 64
    /// \param users      1 to 16
    /// \param receiver   "mash-p", "mash-l", "mash-m", "mash-soft" or the baseline "unmitigated"
    /// \param modulation "bpsk", "qpsk" or "16qam"
    /// \param output     "symbols" (complex), "soft-bits" (float, ln(P(1) / P(0))), or "both": all
    ///                   users' symbols, then all users' soft bits
    /// \param noise_power   N0 per sample and antenna; without it, estimated from each frame
    /// \param channel_power the mean of |H|², which mash-l needs; without it, estimated likewise
    static sptr make(int antennas,
                     int users = 1,
                     int length = 100,
                     int redundancy = 16,
                     int pilots = 16,
                     const std::string& receiver = "mash-l",
                     const std::string& modulation = "qpsk",
                     const std::string& output = "symbols",
                     std::optional<double> noise_power = std::nullopt,
                     std::optional<double> channel_power = std::nullopt);

    /// Safe from any thread. With soft bits, whose rate it sets, the modulation cannot change.
    /// @{
    virtual void set_receiver(const std::string& receiver) = 0;
    virtual void set_modulation(const std::string& modulation) = 0;
    virtual void set_noise_power(std::optional<double> noise_power) = 0;
    virtual void set_channel_power(std::optional<double> channel_power) = 0;
    /// @}
};

} // namespace gr::mash
