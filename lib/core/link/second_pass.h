// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/hidden_search.h"
#include "core/link/missed_slots.h"

namespace gr::mash::core {

/// Successive cancellation: reads the links that fail on the input again, from the residual.
///
/// Such a link goes back to its first lost slot, and takes a rank. It then reads a slot once the
/// links of lower ranks are done with those samples, or the history is about to drop them. If it
/// fails again it moves behind another link, and once the input will do it returns to that.
///
/// All this happens in rounds at fixed sample indices, while no other slot is under way.
class second_pass
{
public:
    second_pass(const receiver_parts& parts,
                std::deque<link_reader>& readers,
                const search_scheduler& search);
    second_pass(const second_pass&) = delete;

    /// The index at which the next round falls.
    std::int64_t due() const { return d_due; }
    void run_round();
    /// The input ends or breaks off at this index, so no link waits for another's next words.
    void conclude(std::int64_t end);
    /// After that: searches the residual at `first`, for as long as it finds further links.
    void take_last_chance(std::int64_t first);
    /// For settings that have changed.
    void renew() { d_search.renew(); }

private:
    struct link {
        link_reader& reader;
        missed_slots missed;
        lock_trials trials;                       ///< on the residual
        link_state state = link_state::searching; ///< in the last round
    };
    using ranks = std::int64_t;
    static constexpr ranks all_ranks = INT64_MAX;

    void begin(std::int64_t now, bool is_last);
    static bool is_hopeful(const link& each);
    bool has_helper(const link& self) const;
    std::int64_t settled(const link* self, ranks under) const;

    void search();
    bool try_to_lock(link& self, const std::vector<sighting>& sightings);
    bool read_all();
    bool read(link& self, std::int64_t end);
    void move_back(link& self);
    bool opens_unaided(link& self);
    static void return_to_input(link& self);
    void release();

    receiver_parts d_parts;
    canceller d_canceller;
    hidden_search d_search;
    std::deque<link> d_links;
    int d_period; ///< in samples
    std::int64_t d_due;
    std::int64_t d_now = 0;
    bool d_is_last = false;
};

} // namespace gr::mash::core
