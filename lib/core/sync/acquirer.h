// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/beacon_search.h"
#include "core/sync/symbol_watch.h"

namespace gr::mash::core {

bool any_eager(const std::vector<search_order>& orders);

/// Samples in, sightings of each link in both formats out. The work per sample has a bound, which
/// the links share equally.
class acquirer
{
public:
    /// `format` is the one with a sync word.
    acquirer(const air_format& format,
             const sample_history& history,
             const search_settings& settings,
             crew& helpers);

    /// Slots from one window to the next.
    int stride() const { return d_stride; }
    /// The seconds of signal in which the usual effort sweeps this many samples of earliness.
    double sweep_time(std::int64_t samples) const;
    /// Multiplies the work that links without a lock may take. Unless it `heeds_symbols`, as it
    /// does at first, that is spent even where none show.
    void set_effort(double effort, bool heeds_symbols);

    /// Whether these orders ask anything of that window.
    bool has_work(std::int64_t first,
                  const std::vector<search_order>& orders,
                  bool last_chance = false) const;
    /// Searches the slots that start in [first, first + slot_samples), with an order for each link.
    /// A `last_chance` window gets the work of a whole sweep.
    std::vector<search_result>
    search(std::int64_t first, const std::vector<search_order>& orders, bool last_chance);

private:
    /// Of the search for sync words, for the links that are eager.
    enum class tempo {
        full,
        glance, ///< no symbols show, so a coarse and a fine sweep share a quarter of the work
        rest,   ///< between two glances
    };
    bool is_patient_window(std::int64_t first) const;
    tempo next_tempo(const std::vector<search_order>& orders, bool last_chance);
    std::vector<std::optional<search_share>> share_out(std::int64_t first,
                                                       const std::vector<search_order>& orders,
                                                       bool last_chance,
                                                       tempo now);

    void find_sync_words(std::int64_t first,
                         const std::vector<search_order>& orders,
                         const std::vector<std::optional<search_share>>& shares,
                         std::vector<search_result>& results);

    const sample_history& d_history;
    std::vector<sync_words> d_words;
    std::vector<search_plan> d_plans;
    sync_correlator d_correlator;
    whitener d_whitener;
    recent_windows d_windows;
    beacon_search d_beacons;
    std::vector<double> d_tunings; ///< their carriers
    symbol_watch d_symbols;
    double d_samp_rate, d_effort = 1;
    bool d_heeds_symbols = true;
    int d_quiet_windows = 0; ///< since the last glance
    int d_stride;
    int d_sweep_windows; ///< in a transmitter's lead-in
    std::size_t d_patient_turn = 0;
};

} // namespace gr::mash::core
