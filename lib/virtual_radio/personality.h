// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::mash::virtual_radio {

/// What sets one family of radios and its driver apart. The defaults are those of a kind radio.
///
/// Queues, gain ranges and habits are from the drivers' source. Powers are round figures.
struct personality {
    /// Throws std::invalid_argument for an unknown name.
    static personality named(const std::string& name);

    struct range {
        double low, high;
    };
    /// How a reader learns of lost samples.
    enum class overflow {
        reported,
        by_time_stamp_only,
        on_one_channel, ///< two channels stream without reports, and their time stamps stand at 0
    };

    int receivers = 4, transmitters = 16; ///< channels
    int adc_bits = 14;
    double lowest_rate = 1e4;
    range receive_gain{ 0, 60 }, transmit_gain{ 0, 60 };
    double full_scale_dbm = 18; ///< at the input, with a gain of 0
    double output_dbm = 10;     ///< of a full-scale signal, at the highest gain
    /// The connectors, of which the first is chosen. A kind radio has those of several real ones,
    /// so that their commands can be rehearsed.
    std::vector<std::string> inputs{ "RX2", "RX1", "TX/RX", "RX", "LNAH" };
    std::vector<std::string> outputs{ "TX/RX", "TX", "BAND2" };

    int backlog = 0; ///< samples that wait for a late reader, before the oldest are dropped
    int queue = 0;   ///< samples that wait to be sent, and are dropped when the stream stops
    int buffer = 1;  ///< the queue fills and empties in buffers of this many samples
    std::string queue_argument;  ///< of the stream, which sets the queue
    std::string buffer_argument; ///< of the stream, which sets the buffer and the queue's unit
    int queue_unit = 1;          ///< samples, for that argument

    overflow overflows = overflow::reported;
    bool has_time = true;
    bool has_shifter = true;          ///< a digital mixer after the LO
    bool tunes_in_pairs = false;      ///< see mixers; it offers OFFSET and ignores it
    bool filter_follows_rate = false; ///< until a bandwidth is set
    bool picks_clock = false;         ///< anew with each rate and stream, until one is set
    bool pairs_channels = false;      ///< two streaming one way rule out one the other way
    bool offers_latency = false;  ///< a stream argument for USB transfers, which are not modelled
    bool queues_commands = false; ///< a stop waits behind a timed start, which gives one sample
    bool refuses_stream = false;
    bool falls_silent = false; ///< both ways, after 65,536 samples: from then on it only times out
};

} // namespace gr::mash::virtual_radio
