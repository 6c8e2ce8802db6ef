// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/code.h"
#include "core/format/frame_secrets.h"

namespace gr::mash::core {

/// What a code word carries under its seal.
struct frame_body {
    /// The type of what follows the body's header. A one-way receiver takes only the first.
    static constexpr std::uint8_t packets = 0, two_way = 1;

    std::uint64_t run_id = 0; ///< drawn at random by each run of a transmitter
    int mode = 0;
    std::vector<std::uint8_t> bytes; ///< body_bytes() of them
    std::uint8_t type = packets;
};

int body_bytes(const air_format& format, int mode);

/// A body to the data symbols of its slots and back: seal, code, map and spread. For one thread.
/// The `secrets` have the code word's first slot selected.
class frame_codec
{
public:
    explicit frame_codec(const air_format& format);

    /// Writes [slots, data symbols].
    void encode(const frame_body& body, const frame_secrets& secrets, cf32* symbols);

    /// Sets the log-likelihood ratios of one `part` of a code word, from estimates of its data
    /// symbols and their noise power, which each symbol's `reliability` divides. Null `estimates`
    /// stand for a slot that is lost.
    void demap(
        int mode, int part, const cf32* estimates, float noise, const float* reliability = nullptr);
    /// From the ratios of all parts. False unless the body was sealed with this key, user, slot and
    /// mode. With `runners_up` it also tries the code words that came closest to winning.
    bool decode(int mode, const frame_secrets& secrets, frame_body& body, bool runners_up = false);

    /// As code::work(), of all decoding so far.
    double work() const { return d_work; }

private:
    code& code_of(int mode);
    bool open(int mode, const frame_secrets& secrets, frame_body& body);

    const air_format& d_format;
    std::vector<std::unique_ptr<code>> d_codes; ///< each is made when it is first needed
    std::vector<std::uint8_t> d_block, d_plain, d_coded;
    buffer<llr> d_ratios;
    double d_work = 0;
};

} // namespace gr::mash::core
