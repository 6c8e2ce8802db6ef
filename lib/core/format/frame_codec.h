// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/code.h"
#include "core/format/frame_secrets.h"

namespace gr::mash::core {

/// What a frame carries under its seal.
struct frame_body {
    std::uint64_t run_id = 0; ///< drawn at random by each run of a transmitter
    int mode = 0;
    std::vector<std::uint8_t> bytes; ///< frame_codec::body_bytes(mode) of them
};

/// A body to a frame's data symbols and back: seal, code, map and spread. For one thread.
class frame_codec
{
public:
    explicit frame_codec(const air_format& format);

    int body_bytes(int mode) const;
    void encode(const frame_body& body, const frame_secrets& secrets, cf32* symbols);

    /// The code word's log-likelihood ratios, from estimates of the data symbols and their noise
    /// power, which each symbol's `reliability` divides. They last until the next call.
    const llr*
    demap(int mode, const cf32* estimates, float noise, const float* reliability = nullptr);
    /// False unless the body was sealed with this key, user, slot and mode.
    bool decode(int mode, const llr* ratios, const frame_secrets& secrets, frame_body& body);
    /// After that has failed on these ratios: tries the code words that came closest to winning.
    bool
    decode_runners_up(int mode, const llr* ratios, const frame_secrets& secrets, frame_body& body);

private:
    int word_symbols(int mode) const;

    const air_format& d_format;
    std::vector<std::unique_ptr<code>> d_codes;
    std::vector<std::uint8_t> d_block, d_coded;
    buffer<llr> d_ratios, d_pushed;
};

} // namespace gr::mash::core
