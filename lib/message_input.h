// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mash/api.h>

namespace gr::mash {

/// The bytes of a byte vector or blob, or of a string, bare or as a pair's second half, as in a
/// PDU. Any other message is a std::invalid_argument.
MASH_API std::vector<std::uint8_t> packet_in(const pmt::pmt_t& message);

/// The message connections into a block whose flowgraph has started. When its feeder ends, each
/// brings one message to the port "system". GNU Radio's own handler ends the block at the first.
MASH_API int feeders_of(const gr::block& fed);

} // namespace gr::mash
