// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/constellation.h"
#include "core/format/slots.h"

#include <gnuradio/mash/key.h>
#include <gnuradio/mash/link_types.h>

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

    /// Whether this SINR is 10 dB over the threshold.
    bool has_margin(double sinr) const { return sinr > 10 * threshold; }
};

/// Each end of a two-way link sends under secrets of its own.
enum class direction { forward, reverse };

/// Of the code words that announce a run's end. With several, a lost one does not hide it.
constexpr int most_closing = 3;
/// In code words.
struct run_ends {
    std::int64_t lead_in;
    int closing;
};

/// All that differs between the air formats; docs/air-format.md gives the meaning. Sizes are in
/// symbols. A slot holds the sync word and then the embedded columns: zeros, pilots, label and
/// data. The beacon lies under them all.
struct air_format {
    int version;
    int sync_symbols, redundancy, pilots, mode_symbols;
    std::vector<mode> modes; ///< their numbers go on the air
    int beacon_energy;       ///< in a slot, as a number of data symbols
    int type_bytes;          ///< of a body
    int directions;          ///< how many of them it has
    /// The key that its sub-keys derive from.
    key (*root_key)(const key& secret, direction way);
    /// The factor on the label's symbol `k`, in this `part` of a code word.
    cf32 (*label)(int mode, int part, int k);
    run_ends (*usual_ends)(const air_format& self, int mode, double samp_rate);

    int length() const { return slot_symbols - sync_symbols; } ///< L
    int pilots_at() const { return redundancy; }
    int mode_at() const { return pilots_at() + pilots; }
    int data_at() const { return mode_at() + mode_symbols; }
    int data_symbols() const { return length() - data_at(); }
    /// A slot's mean power, where a data symbol has 1.
    double power(int mode) const;
    /// The pilots' energy over the noise, at a mode's threshold.
    double least_strength(int mode) const
    {
        return pilots * modes[mode].boost * modes[mode].threshold;
    }

    /// The baselines train on a sync word.
    bool has(link_scheme scheme, direction way) const
    {
        return int(way) < directions && (sync_symbols || scheme == link_scheme::mash);
    }
    int mode_named(const std::string& name) const;
};

const air_format& format_1();
const air_format& format_2();
/// Those that a receiver looks for.
std::vector<const air_format*> air_formats();
const air_format& format_numbered(int version);

/// An entry of the Hadamard matrix.
inline float hadamard(int row, int column) { return __builtin_parity(row & column) ? -1 : 1; }

/// A beacon lasts this many slots.
constexpr int epoch_slots = 4096;
constexpr std::int64_t epoch_of(std::int64_t slot) { return divide_down(slot, epoch_slots); }

} // namespace gr::mash::core
