// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_codec.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A block is the run id, the encrypted type and body, and the tag.
constexpr int run_id_bytes = 8;

int word_symbols(const air_format& format, int mode)
{
    return format.modes[mode].slots * format.data_symbols() / format.modes[mode].spreading;
}

} // namespace

int body_bytes(const air_format& format, int mode)
{
    return format.modes[mode].block_bytes - run_id_bytes - format.type_bytes - tag_bytes;
}

frame_codec::frame_codec(const air_format& format) : d_format(format), d_codes(format.modes.size())
{
}

/// It also makes room for the mode.
code& frame_codec::code_of(int mode)
{
    const core::mode& own = d_format.modes[mode];
    if (d_codes[mode])
        return *d_codes[mode];
    const std::size_t bits = word_symbols(d_format, mode) * own.points.bits;
    d_codes[mode] = own.make_code(bits);
    if (d_codes[mode]->block_bytes() != own.block_bytes)
        throw std::logic_error("a mode's block is not of its code's size");
    d_ratios.resize(std::max(d_ratios.size(), bits * own.spreading));
    d_block.resize(d_ratios.size() / 8);
    d_coded.resize(d_ratios.size() / 8);
    return *d_codes[mode];
}

void frame_codec::encode(const frame_body& body, const frame_secrets& secrets, cf32* symbols)
{
    const code& coder = code_of(body.mode);
    const nonce once = secrets.nonce_for(body.run_id, body.mode);
    store_le(d_block.data(), body.run_id, run_id_bytes);
    d_plain.assign(d_format.type_bytes, body.type);
    d_plain.insert(d_plain.end(), body.bytes.begin(), body.bytes.end());
    seal(secrets.seal_key(), once, d_plain.data(), d_plain.size(), &d_block[run_id_bytes]);
    coder.encode(d_block.data(), d_coded.data());
    const int word = word_symbols(d_format, body.mode);
    for (int copy = 0; copy < d_format.modes[body.mode].spreading; ++copy)
        d_format.modes[body.mode].points.map(d_coded.data(), word, symbols + copy * word);
}

void frame_codec::demap(
    int mode, int part, const cf32* estimates, float noise, const float* reliability)
{
    code_of(mode);
    const constellation& points = d_format.modes[mode].points;
    const int bits = d_format.data_symbols() * points.bits;
    llr* ratios = &d_ratios[part * bits];
    if (estimates)
        points.demap(estimates, d_format.data_symbols(), noise, ratios);
    else
        std::fill_n(ratios, bits, 0);
    for (int bit = 0; reliability && bit < bits; ++bit)
        ratios[bit] *= reliability[bit / points.bits];
    const int word = word_symbols(d_format, mode) * points.bits;
    for (int copy = 1; copy < d_format.modes[mode].spreading; ++copy)
        for (int bit = 0; bit < word; ++bit)
            d_ratios[bit] += d_ratios[copy * word + bit];
}

bool frame_codec::decode(int mode, const frame_secrets& secrets, frame_body& body, bool runners_up)
{
    code& coder = code_of(mode);
    coder.decode(d_ratios.data(), d_block.data());
    d_work += coder.work();
    while (!open(mode, secrets, body))
        if (!runners_up || !coder.runner_up(d_block.data()))
            return false;
    return true;
}

bool frame_codec::open(int mode, const frame_secrets& secrets, frame_body& body)
{
    const stage_timer timer("authentication");
    body.run_id = load_le(d_block.data(), run_id_bytes);
    body.mode = mode;
    body.bytes.resize(body_bytes(d_format, mode));
    d_plain.resize(d_format.type_bytes + body.bytes.size());
    const nonce once = secrets.nonce_for(body.run_id, mode);
    if (!unseal(secrets.seal_key(), once, &d_block[run_id_bytes], d_plain.size(), d_plain.data()))
        return false;
    body.type = d_format.type_bytes ? d_plain.front() : frame_body::packets;
    std::copy(d_plain.end() - body.bytes.size(), d_plain.end(), body.bytes.begin());
    return true;
}

} // namespace gr::mash::core
