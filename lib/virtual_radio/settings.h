// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_radio/personality.h"

#include <gnuradio/mash/channel_config.h>

#include <map>
#include <string>

namespace gr::mash::virtual_radio {

/// The device arguments; docs/radios.md explains each one.
struct settings {
    /// Throws std::invalid_argument for an unknown name or a value out of range.
    explicit settings(const std::map<std::string, std::string>& arguments);

    std::string air = "default";
    personality radio;
    channel_config channel;
    std::optional<double> loss_db; ///< from the transmitter's connector to the receiver's
    double master_clock = 0;       ///< Hz; 0 allows every rate
    double slack = 0.25;           ///< seconds
    double overflow_interval = 0;  ///< seconds of signal; 0 for none
    int overflow_length = 10000;   ///< samples
    double jammer_interval = 0;    ///< seconds from one coming to the next; 0 if it stays
    double jammer_duration = 0;    ///< seconds
    double tx_carrier_offset = 0;  ///< Hz
    double tx_delay = 0;           ///< samples
    bool behind_uhd = false;
};

} // namespace gr::mash::virtual_radio
