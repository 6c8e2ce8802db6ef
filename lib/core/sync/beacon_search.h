// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/beacon_queue.h"
#include "core/sync/pilot_correlator.h"

namespace gr::mash::core {

struct search_settings {
    std::vector<key> keys;
    int users;
    direction way;
    double samp_rate, max_carrier_offset, max_clock_ppm;

    /// In radians a sample, either way.
    double carrier_reach() const;
};

/// The search for format 2: which epochs, carriers and slot numbers each window tries. Its work per
/// second of signal has a bound, which the keys share equally.
class beacon_search
{
public:
    beacon_search(const recent_windows& windows, const search_settings& settings, crew& helpers);
    beacon_search(const beacon_search&) = delete;

    /// As acquirer::search(), for the links whose order is not null. It adds to `results`. The
    /// newest of the windows is the one at `first`.
    void search(std::int64_t first,
                const std::vector<const search_order*>& orders,
                double effort,
                bool last_chance,
                std::vector<search_result>& results);

private:
    /// Goes round the bins of some epochs.
    struct bin_sweep {
        std::int64_t place = 0, turns = 0; ///< the place counts blocks
        double credit = 0;                 ///< in bins
    };
    struct key_sweep {
        beacon_words words;
        bin_sweep all{}, likely{};
        beacon_queue waiting{};
    };
    struct link_sweep {
        std::optional<frame_secrets> secrets; ///< made when a beacon is first found
        sweep numbers;
        /// The check that is under way, and the bins that were tried for it.
        std::tuple<int, bool, bool> check{};
        std::int64_t checked = 0;
    };
    using link_orders = std::vector<std::pair<int, const search_order*>>;

    void search_key(int index,
                    const link_orders& orders,
                    double most_bins,
                    std::vector<search_result>& results);
    std::int64_t sweep_on(key_sweep& key,
                          bin_sweep& self,
                          const span& epochs,
                          double credit,
                          const link_orders& orders,
                          std::vector<search_result>& results);
    double number(const beacon_queue::entry& found,
                  double budget,
                  const link_orders& orders,
                  std::vector<search_result>& results);
    bool test(int link,
              const search_order& order,
              const std::vector<std::int64_t>& numbers,
              std::size_t expected,
              search_result& result);

    search_settings d_settings;
    int d_reach;                ///< in bins
    std::vector<span> d_blocks; ///< of those bins, from the centre outwards
    const recent_windows& d_windows;
    beacon_correlator d_beacons;
    pilot_correlator d_pilots;
    std::vector<key_sweep> d_keys;
    std::vector<link_sweep> d_links;
    std::int64_t d_first = 0;
    double d_seconds = 0; ///< that the present window stands for
    double d_most_numbers;
    double d_numbers; ///< that may be tried at present
};

} // namespace gr::mash::core
