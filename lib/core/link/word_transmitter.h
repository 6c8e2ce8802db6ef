// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_codec.h"

namespace gr::mash::core {

/// Turns bodies into samples, a slot at a time. Each code word may have secrets of its own.
class word_transmitter
{
public:
    word_transmitter(const air_format& format, double amplitude);

    /// From the next word on.
    void set_amplitude(double amplitude);
    /// Cuts off any word that is under way. The `secrets` must last as long as this one.
    void begin(frame_secrets& secrets, std::int64_t slot, const frame_body& body);
    bool is_within_word() const { return d_part < d_parts; }
    /// Writes slot_samples: the word's next slot, or after its last the tails of the pulses.
    void next(cf32* out);

private:
    const air_format& d_format;
    frame_codec d_codec;
    std::vector<float> d_taps;
    double d_taps_amplitude, d_amplitude;
    double d_gain = 1;      ///< of this word's symbols
    buffer<cf32> d_word;    ///< the data symbols of all its slots
    buffer<cf32> d_symbols; ///< the end of the previous slot, then this one
    frame_secrets* d_secrets = nullptr;
    std::int64_t d_first_slot = 0;
    int d_mode = 0;
    int d_part = 0, d_parts = 0; ///< the word's next slot, and how many it has
};

} // namespace gr::mash::core
