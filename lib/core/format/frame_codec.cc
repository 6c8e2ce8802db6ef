// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_codec.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A block is the run id, the encrypted body, and the tag.
constexpr int run_id_bytes = 8;
/// Taken off each ratio that agrees with a wrong code word. Its nearest rivals differ in 10 bits,
/// so these overturn leads of e^1.5 and e^4 to 1.
constexpr llr pushes[] = { 0.15f, 0.4f };

} // namespace

frame_codec::frame_codec(const air_format& format) : d_format(format)
{
    int most_bits = 0;
    for (const mode& each : format.modes) {
        const int bits = format.data_symbols() * each.points.bits;
        d_codes.push_back(each.make_code(bits / each.spreading));
        most_bits = std::max(most_bits, bits);
    }
    d_block.resize(most_bits / 8);
    d_coded.resize(most_bits / 8);
    d_ratios.resize(most_bits);
    d_pushed.resize(most_bits);
}

int frame_codec::body_bytes(int mode) const
{
    return d_codes[mode]->block_bytes() - run_id_bytes - tag_bytes;
}

int frame_codec::word_symbols(int mode) const
{
    return d_format.data_symbols() / d_format.modes[mode].spreading;
}

void frame_codec::encode(const frame_body& body, const frame_secrets& secrets, cf32* symbols)
{
    const nonce once = secrets.nonce_for(body.run_id, body.mode);
    store_le(d_block.data(), body.run_id, run_id_bytes);
    seal(secrets.seal_key(), once, body.bytes.data(), body.bytes.size(), &d_block[run_id_bytes]);
    d_codes[body.mode]->encode(d_block.data(), d_coded.data());
    const int word = word_symbols(body.mode);
    for (int first = 0; first < d_format.data_symbols(); first += word)
        d_format.modes[body.mode].points.map(d_coded.data(), word, symbols + first);
}

const llr*
frame_codec::demap(int mode, const cf32* estimates, float noise, const float* reliability)
{
    const constellation& points = d_format.modes[mode].points;
    points.demap(estimates, d_format.data_symbols(), noise, d_ratios.data());
    for (int bit = 0; reliability && bit < d_format.data_symbols() * points.bits; ++bit)
        d_ratios[bit] *= reliability[bit / points.bits];
    const int word = word_symbols(mode) * points.bits;
    for (int copy = 1; copy < d_format.modes[mode].spreading; ++copy)
        for (int bit = 0; bit < word; ++bit)
            d_ratios[bit] += d_ratios[copy * word + bit];
    return d_ratios.data();
}

bool frame_codec::decode(int mode,
                         const llr* ratios,
                         const frame_secrets& secrets,
                         frame_body& body)
{
    d_codes[mode]->decode(ratios, d_block.data());
    const stage_timer timer("authentication");
    body.run_id = load_le(d_block.data(), run_id_bytes);
    body.mode = mode;
    body.bytes.resize(body_bytes(mode));
    const nonce once = secrets.nonce_for(body.run_id, mode);
    return unseal(
        secrets.seal_key(), once, &d_block[run_id_bytes], body.bytes.size(), body.bytes.data());
}

bool frame_codec::decode_runners_up(int mode,
                                    const llr* ratios,
                                    const frame_secrets& secrets,
                                    frame_body& body)
{
    d_codes[mode]->encode(d_block.data(), d_coded.data());
    const int bits = word_symbols(mode) * d_format.modes[mode].points.bits;
    for (const llr push : pushes) {
        for (int bit = 0; bit < bits; ++bit)
            d_pushed[bit] = ratios[bit] + push * (2 * (d_coded[bit / 8] >> bit % 8 & 1) - 1);
        if (decode(mode, d_pushed.data(), secrets, body))
            return true;
    }
    return false;
}

} // namespace gr::mash::core
