// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::mash::core {

/// The work that a receiver leaves out. Each includes those before it.
enum class shed {
    nothing,
    models,  ///< the search for other nulling models, earlier or hidden signals, and earlier slots
    retries, ///< every attempt but the first, and the cancelling of other links
    frames,  ///< whole slots and search windows
};

/// How the last samples went.
struct pace {
    std::int64_t samples;
    double busy_s;    ///< that they took
    double elapsed_s; ///< that, and the wait for them
    double backlog;   ///< the share of the input's buffer that is still full
};

/// Tells a live receiver what to leave out, from how fast it has been and what waits for it.
///
/// It is behind only if both are bad. A stall, or a source that runs ahead, fills the buffer too,
/// and costs nothing.
class load_gauge
{
public:
    explicit load_gauge(double samp_rate) : d_samp_rate(samp_rate) {}

    void note(const pace& last);
    /// Something was skipped, so the next pace says nothing of the load.
    void note_skip() { d_has_skipped = true; }
    /// Whether the input is live, and leaves time to spare.
    bool has_time() const;
    bool sheds(shed work) const { return d_level >= work; }

private:
    double d_samp_rate;
    shed d_level = shed::nothing;
    double d_load = 0;    ///< of late, while nothing was skipped
    double d_arrears = 0; ///< samples by which it has fallen behind the clock, while overloaded
    bool d_is_live = false, d_has_skipped = false;
};

/// Turns the wish to skip slots into runs and gaps of whole code words, which keep a lock.
class skip_schedule
{
public:
    /// In slots. After a gap of so many, a track still predicts the timing.
    static constexpr std::int64_t longest_gap = 96;

    /// Takes the slots in turn. A gap ends with the word in which it comes to its `reach`.
    bool
    skips(std::int64_t slot, bool wanted, int word_slots = 1, std::int64_t reach = longest_gap);
    void word_ended(std::int64_t slot) { d_word = slot + 1; }

private:
    std::int64_t d_word = 0;  ///< the slot at which one began
    std::int64_t d_since = 0; ///< likewise, this run or gap
    bool d_skips = false;
};

} // namespace gr::mash::core
