// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/constellation.h"
#include "core/format/slots.h"

#include <memory>

namespace gr::mash::core {

class code;

/// One way to fill a frame's data symbols.
struct mode {
    const char* name;
    constellation points;
    std::unique_ptr<code> (*make_code)(int coded_bits);
    int spreading;    ///< how many times the code word's symbols are sent
    float least_sinr; ///< under which decoding is not worth trying
};

/// Every size of a frame, in symbols; docs/air-format.md gives their meaning. A slot holds the sync
/// word and then the embedded columns: zeros, pilots, mode symbols and data.
struct air_format {
    int version;
    int sync_symbols, redundancy, pilots, mode_symbols;
    std::vector<mode> modes; ///< their numbers go on the air

    int length() const { return slot_symbols - sync_symbols; } ///< L
    int pilots_at() const { return redundancy; }
    int mode_at() const { return pilots_at() + pilots; }
    int data_at() const { return mode_at() + mode_symbols; }
    int data_symbols() const { return length() - data_at(); }

    int mode_named(const std::string& name) const;
};

const air_format& format_1();

} // namespace gr::mash::core
