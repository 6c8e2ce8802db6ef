// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/receiver_settings.h"
#include "core/link/input_monitor.h"
#include "core/lock/timeline.h"

#include <mutex>

namespace gr::mash::core {

/// A front end's history always holds so many.
constexpr int excerpt_samples = 1 << 17;
/// With several links, it holds so many slots at least: a link may wait for another's word of 64,
/// and the search for more.
constexpr int retry_slots = 128;

/// Takes a receiver's samples in: keeps their history and their time, and watches their levels.
/// For one thread, but describe() is safe from any.
class front_end
{
public:
    explicit front_end(const receiver_settings& settings);

    excerpt_handler on_excerpt; ///< as in receiver.h

    const sample_history& history() const { return d_history; }
    int history_slots() const { return d_history_slots; }
    timeline& time() { return d_timeline; }

    /// Each takes a slot's worth at most.
    /// @{
    void append(const cf32* const* antennas, std::size_t first, int count);
    void append_zeros(int count);
    /// @}
    /// Only counts them.
    void pass_over(std::size_t count);
    /// At the end of the input: puts so many zeros after it.
    void finish(int padding);
    /// The step in the radio's own clock since its last stamp, in samples.
    std::int64_t stamp(long double seconds);
    void count_loss(std::int64_t samples);
    /// Counts a slot or a search window of the input that got less than the usual work.
    void count_shed(std::uint64_t receiver_status::*counter);

    /// All but the links' totals.
    receiver_status describe() const;

private:
    void hand_over_excerpt(bool is_last);

    double d_samp_rate;
    int d_history_slots;
    sample_history d_history;
    timeline d_timeline;
    std::optional<std::pair<long double, std::uint64_t>> d_stamp; ///< and the samples before it
    std::int64_t d_next_inspection = 0, d_next_excerpt = 0;

    mutable std::mutex d_mutex; ///< for those below
    input_monitor d_monitor;
    receiver_status d_counts;
    std::uint64_t d_shedding_until = 0; ///< in samples taken
};

} // namespace gr::mash::core
