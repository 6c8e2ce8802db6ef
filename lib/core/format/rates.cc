// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/rates.h"

#include "core/format/packets.h"

#include <sstream>

namespace gr::mash::core {
namespace {

constexpr int counted_packet = 250;
/// 1 dB, for a link to hold while the air changes a little.
constexpr double little_margin = 1.26;

} // namespace

double bits_per_sample(const air_format& format, int mode)
{
    // Each packet has a fragment's header, and so has the rest of one that a body's end cuts.
    const int room = body_bytes(format, mode) - body_header::size - fragment_header;
    return 8.0 * room * counted_packet / (counted_packet + fragment_header) /
           (format.modes[mode].slots * slot_samples);
}

link_mode describe(const air_format& format, int mode, double samp_rate)
{
    const core::mode& own = format.modes[mode];
    return { format.version,
             mode,
             own.name,
             own.slots,
             bits_per_sample(format, mode) * samp_rate,
             own.slots * slot_samples / samp_rate };
}

int mode_for(double bit_rate, double samp_rate)
{
    require(bit_rate > 0, "the bit rate must be above 0");
    const int modes = format_2().modes.size();
    for (int mode = 0; mode < modes; ++mode)
        if (bits_per_sample(format_2(), mode) * samp_rate >= bit_rate)
            return mode;
    std::ostringstream text;
    text.precision(10);
    text << "the bit rate is too high: at " << samp_rate << " S/s the fastest mode carries "
         << std::floor(bits_per_sample(format_2(), modes - 1) * samp_rate) << " bit/s";
    throw std::invalid_argument(text.str());
}

int fastest_mode(const air_format& format, int mode, double sinr)
{
    int fastest = format_2().modes.size() - 1;
    const auto needed = [](int other) {
        return little_margin * format_2().modes[other].threshold * format_2().power(other);
    };
    while (fastest >= 0 && needed(fastest) > sinr * format.power(mode))
        --fastest;
    return fastest;
}

} // namespace gr::mash::core
