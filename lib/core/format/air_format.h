// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/constellation.h"
#include "core/format/slots.h"

#include <functional>
#include <memory>

namespace gr::mash::core {

class code;

/// One way to fill the data symbols of a code word's slots.
struct mode {
    const char* name;
    constellation points;
    std::function<std::unique_ptr<code>(int coded_bits)> make_code;
    int spreading;       ///< how many times the code word's symbols are sent
    float least_sinr;    ///< under which decoding is not worth trying
    float threshold = 1; ///< the data symbols' SINR at which 1 % of packets are lost
    int block_bytes = 0; ///< as the code's, which then need not be made to tell
    int slots = 1;       ///< of a code word
    float boost = 1;     ///< of the power of pilots and beacon
};

/// Every size of a frame, in symbols; docs/air-format.md gives their meaning. A slot holds the sync
/// word and then the embedded columns: zeros, pilots, mode symbols and data.
struct air_format {
    int version;
    int sync_symbols, redundancy, pilots, mode_symbols;
    std::vector<mode> modes; ///< their numbers go on the air
    int beacon_energy = 0;   ///< in a slot, as a number of data symbols

    /// Such a format has no sync word. Its mode symbols are a label, which also tells a slot's
    /// place in its code word, and its bodies have a type.
    bool has_beacon() const { return beacon_energy > 0; }
    int length() const { return slot_symbols - sync_symbols; } ///< L
    int pilots_at() const { return redundancy; }
    int mode_at() const { return pilots_at() + pilots; }
    int data_at() const { return mode_at() + mode_symbols; }
    int data_symbols() const { return length() - data_at(); }
    /// A slot's mean power, where a data symbol has 1.
    double power(int mode) const;

    int mode_named(const std::string& name) const;
};

const air_format& format_1();
const air_format& format_2();

/// A beacon lasts this many slots.
constexpr int epoch_slots = 4096;
constexpr std::int64_t epoch_of(std::int64_t slot) { return divide_down(slot, epoch_slots); }

/// Each end of a two-way link sends under secrets of its own. Format 1 has only the first.
enum class direction { forward, reverse };

} // namespace gr::mash::core
