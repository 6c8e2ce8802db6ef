// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/air_format.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::mash::core {

/// A sync word, or a beacon and pilots, that were seen.
struct sighting {
    std::int64_t slot;
    std::int64_t position; ///< index of the slot's first sample
    double carrier;        ///< radians a sample
    float strength;
    const air_format* format;

    /// The slot's time on the transmitter's clock less that on ours. A copy has less.
    std::int64_t earliness() const { return slot * slot_samples - position; }
};

/// What one window showed of one link.
struct search_result {
    std::vector<sighting> sightings; ///< the earliest signal first
    bool near_swept = false, far_swept = false;
};

/// 0, 1, -1, 2, -2, ...
constexpr std::int64_t outwards(std::int64_t n) { return n % 2 ? (n + 1) / 2 : -n / 2; }

/// Values from `low` to `high`, which are likelier the nearer they are to `centre`.
struct span {
    std::int64_t low, centre, high;

    std::int64_t size() const { return high < low ? 0 : high - low + 1; }
    /// From the likeliest outwards; n is under size().
    std::int64_t nth(std::int64_t n) const;
};

/// The earliness of any slot that starts in the same window as this one, give or take a `margin`.
inline span around(std::int64_t earliness, std::int64_t margin = 0)
{
    const std::int64_t reach = slot_samples / 2 + margin;
    return { earliness - reach, earliness, earliness + reach };
}

/// Where one link is to be looked for, as spans of earliness: see sighting::earliness().
struct search_order {
    enum class urgency {
        eager,   ///< nothing is being received
        patient, ///< probably off the air, or else where it is `expected`
        check,   ///< is there a better signal than the one being received?
    };
    urgency need = urgency::eager;
    std::vector<span> expected; ///< a few slots, all tried in every window
    std::optional<span> near, far;
    /// The one that a check is for, or else the likeliest, if any is.
    const air_format* format = nullptr;
    /// When this changes, a sweep counts as complete only after a whole turn more.
    int round = 0;
    bool has_time = false; ///< so the search need not spare its work
};

/// Goes round a span of slot numbers, outwards from its centre, some at a time. Nothing sends it
/// back before it has been all the way round, so no pattern of events can keep it from a slot.
class sweep
{
public:
    /// Appends the next `count` numbers. True if that completed a turn; `once` stops there.
    bool take(const span& slots, std::int64_t count, bool once, std::vector<std::int64_t>& out);
    /// Counts the turn from here.
    void recount() { d_steps = 0; }

private:
    std::int64_t d_place = 0, d_steps = 0;
};

/// How many slot numbers one link may try in one window.
struct search_share {
    std::int64_t near = 0, far = 0;
    std::int64_t coarse = 0; ///< of `far` too, but to be tried in groups
};

/// The numbers to try in one window, and the sweeps that they complete.
struct search_choice {
    std::vector<std::int64_t> fine, coarse;
    bool near_swept = false, far_swept = false;
};

/// One link's progress through the slot numbers.
class search_plan
{
public:
    /// For the window that starts at index `first`.
    const search_choice&
    choose(const search_order& order, std::int64_t first, const search_share& share);
    /// Whether the coarse sweep has been round since the order's `round` changed.
    bool has_glanced(const search_order& order) const
    {
        return d_glanced && order.round == d_round;
    }

private:
    sweep d_near, d_far, d_coarse;
    int d_round = 0;
    bool d_glanced = false;
    search_choice d_choice;
};

/// The numbers of the slots that start in the window at `first`, if their earliness is in a span.
span slots_in_window(const span& earliness, std::int64_t first);

} // namespace gr::mash::core
