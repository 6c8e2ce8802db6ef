// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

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
        with_metadata, ///< which two channels have only with the stream argument meta=meta
    };

    int receivers = 4, transmitters = 16; ///< channels
    int adc_bits = 14;
    double lowest_rate = 1e4;
    range receive_gain{ 0, 60 }, transmit_gain{ 0, 60 };
    double full_scale_dbm = 18; ///< at the input, with a gain of 0
    double output_dbm = 10;     ///< of a full-scale signal, at the highest gain

    int queue = 0;  ///< samples that wait to be sent, and are dropped when the stream stops
    int buffer = 1; ///< the queue fills and empties in buffers of this many samples
    std::string queue_argument;  ///< of the stream, which sets the queue
    std::string buffer_argument; ///< of the stream, which sets the buffer and the queue's unit
    int queue_unit = 1;          ///< samples, for that argument

    overflow overflows = overflow::reported;
    bool has_time = true;
    bool has_shifter = true;          ///< a digital mixer after the LO
    bool ignores_lo_offset = false;   ///< offers OFFSET in a tune request, and tunes the LO alone
    bool filter_follows_rate = false; ///< until a bandwidth is set
    bool picks_clock = false;         ///< anew with each rate and stream, until one is set
    bool pairs_channels = false;      ///< two streaming one way rule out one the other way
    bool offers_latency = false; ///< a stream argument for USB transfers, which are not modelled
    bool refuses_stream = false;
};

} // namespace gr::mash::virtual_radio
