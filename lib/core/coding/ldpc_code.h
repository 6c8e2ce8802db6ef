// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/code.h"

#include <memory>

namespace gr::mash::core {

struct ldpc_shape {
    int graph;       ///< 1 or 2
    int pieces;      ///< code words that the block is cut into
    int block_bytes; ///< of all pieces
    int symbol_bits;
    int slots; ///< that the symbols are dealt out to
};

/// The LDPC code of 5G NR (3GPP TS 38.212, section 5.3.2), cut short or repeated to `coded_bits`
/// and interleaved as docs/air-format.md says.
std::unique_ptr<code> ldpc_code(const ldpc_shape& shape, int coded_bits);

} // namespace gr::mash::core
