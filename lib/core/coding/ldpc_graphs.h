// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::mash::core {

/// A block of a parity check matrix that is a turned identity, and not zero.
struct base_edge {
    std::uint8_t row, column;
    std::uint16_t shifts[8]; ///< by the set that the lifting size belongs to
};

struct base_graph {
    int information_columns;
    std::vector<base_edge> edges; ///< by row, and then by column
};

/// Base graph 1 or 2 of 5G NR.
const base_graph& ldpc_graph(int number);

} // namespace gr::mash::core
