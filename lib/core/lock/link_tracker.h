// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/lock/freshness.h"
#include "core/lock/link_budget.h"
#include "core/lock/track.h"

namespace gr::mash::core {

enum class link_state {
    searching, ///< no signal is followed
    locked,    ///< slots arrive. The search only checks, now and then, for an earlier signal.
    coasting,  ///< slots are still tried where they should be, while the search runs as well
    ended,     ///< as searching, after a run that announced its end
};

/// Where one link stands, and so which slot to decode next and where to search. It is told of
/// events, and sees no samples. docs/design.md draws its states.
class link_tracker
{
public:
    /// After this many misses in a row the search starts: fewer are common near the threshold.
    static constexpr int misses_to_coast = 3;
    /// After this many, 55 ms at 2 MS/s, the search finds the signal as fast as the track would.
    /// A strained link does not search meanwhile, and lets go after half as many.
    static constexpr int misses_to_drop = 24;

    explicit link_tracker(const receiver_settings& settings);

    /// It outlasts a lock, or a jammer could renew it.
    link_budget budget;

    /// Events. Any of them may come in any state.
    /// @{
    /// Comes before each search window.
    void tick(const clock_reading& now);
    /// A sighting's slot has authenticated.
    void acquire(const track& signal, bool closing);
    /// The signal that it has or had is to be followed again, from an earlier slot.
    void resume(const track& signal);
    /// The slot of next_job() is under way, or known to be lost.
    void pass_job();
    void hit(std::int64_t slot, const frame_result& result);
    void miss();
    /// After either, or for a slot from before the lock.
    void heed(const word_news& news);
    /// The clock has moved on by this many samples that have no index.
    void skip(std::int64_t samples);
    /// The search has been all round these spans of order().
    void swept(bool near, bool far);
    /// An earlier signal was found, but moving to it before this index would lose slots.
    void check_again_at(std::int64_t index);
    /// What the search has not found so far may be there now.
    void search_anew();
    /// The settings have changed.
    void renew(const receiver_settings& settings);
    /// @}

    link_state state() const { return d_state; }
    bool is_locked() const { return d_state == link_state::locked; }
    /// Locked, and the last code word announced the run's end.
    bool is_closing() const { return is_locked() && d_closing; }
    /// Whether code words come through. A word of many slots can do without a few in a row.
    bool delivers() const;
    /// Locked, with no slot missed since the last check nearby.
    bool is_unbroken() const { return is_locked() && !d_missed; }
    const std::optional<track>& following() const { return d_signal; }
    std::optional<frame_job> next_job() const;

    search_order order() const;
    /// Whether a sighting with this earliness is worth a trial.
    bool wants(std::int64_t earliness) const;
    /// The earliness at which the link is or last was.
    std::optional<std::int64_t> heard() const { return d_heard; }
    const air_format* heard_format() const { return d_heard_format; }
    /// Whether the search has been all round since the link was last followed.
    bool seems_absent() const { return d_seems_absent; }
    const freshness& limits() const { return d_freshness; }

private:
    /// When to check for an earlier signal. Each missed slot brings that closer.
    struct schedule {
        int period, least_period; ///< slots
        int spacing;              ///< a factor on the period
        int rest = least_period;  ///< until the next, at least
        std::int64_t last = 0, due = 0;

        void done(std::int64_t now);
        void hasten();
    };

    void lock(bool closing);
    void let_go(link_state next = link_state::searching);
    void drop_if_stale();
    void suspect_copy();

    link_state d_state = link_state::searching;
    std::optional<track> d_signal; ///< while locked or coasting
    bool d_closing = false;
    freshness d_freshness;
    std::int64_t d_near_reach;
    std::int64_t d_now = 0;
    std::optional<std::int64_t> d_heard;
    schedule d_near_check, d_far_check;
    bool d_missed = false; ///< since the last near check
    bool d_seems_absent = false;
    const air_format* d_heard_format = nullptr;
    int d_round = 0;
};

} // namespace gr::mash::core
