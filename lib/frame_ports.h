// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/paper/frame_layout.h"

#include <gnuradio/io_signature.h>
#include <pmt/pmt.h>

#include <algorithm>

/// What the symbol-level blocks share: one port per row of a frame.
namespace gr::mash::frame_ports {

constexpr int max_antennas = 64, max_users = 16;

/// The key of a tag with the number of the frame that starts there. The aligner sends one with
/// each. A restart of the flowgraph drops frames, so the embedder then sends one too.
inline const pmt::pmt_t& frame_tag()
{
    static const pmt::pmt_t key = pmt::mp("mash_frame");
    return key;
}

/// Exactly `count` complex ports. Refuses a count outside 1 to `most`, by name.
inline io_signature::sptr complex_ports(const std::string& name, int count, int most)
{
    core::paper::require_range(name, count, 1, most);
    return io_signature::make(count, count, sizeof(gr_complex));
}

/// Copies frame number `index` of each input port into a row, `row_step` apart.
inline void
gather(const gr_vector_const_void_star& ports, int index, int count, gr_complex* rows, int row_step)
{
    for (const void* port : ports) {
        std::copy_n(static_cast<const gr_complex*>(port) + index * count, count, rows);
        rows += row_step;
    }
}

/// Copies [port_count, count] to frame number `index` of each output port.
template <typename T>
void scatter(const T* rows, int count, void* const* ports, int port_count, int index)
{
    for (int port = 0; port < port_count; ++port)
        std::copy_n(rows + port * count, count, static_cast<T*>(ports[port]) + index * count);
}

} // namespace gr::mash::frame_ports
