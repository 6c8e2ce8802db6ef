// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"
#include "core/format/packets.h"
#include "core/lock/search_scheduler.h"

namespace gr::mash::core {

/// A slot that lacks this much at either end of the input may still decode.
constexpr int missing_end = slot_samples / 8;

/// A signal to follow, and its slots so far.
struct new_lock {
    track signal;
    std::deque<frame_task> found;
    bool closing;      ///< it has announced its run's end
    bool began_lately; ///< within the history
};

/// Decodes one link's sightings on trial, and decides whether to lock on to one.
class lock_trials
{
public:
    /// Decodes a job at once, given the clock's offset in ppm. The guard is up to date after it.
    using decoder = std::function<frame_task(const frame_job&, double)>;
    lock_trials(const receiver_settings& settings,
                int link,
                link_tracker& tracker,
                const replay_guard& guard,
                int history_slots,
                decoder decode);

    /// For each search window: the slot to lock on to, if any. The trials that count as failed or
    /// replayed go to `count`.
    std::optional<frame_task> try_sightings(const std::vector<sighting>& sightings,
                                            const std::function<void(frame_task&)>& count);
    /// If the link's slots go missing: its newest before `end`, had so many samples been lost.
    std::optional<frame_task> try_newest_slot(std::int64_t end, std::int64_t lost);
    /// The lock on such a slot, which `goes_back` through the history before `now`. None if the
    /// move must wait.
    std::optional<new_lock> lock_on(const frame_task& first, std::int64_t now, bool goes_back);

private:
    frame_task try_sighting(const sighting& seen);
    bool is_new(const frame_task& first, std::int64_t slot) const;
    std::deque<frame_task> decode_back(const frame_task& first, track& signal, std::int64_t oldest);

    const receiver_settings& d_settings;
    int d_link;
    link_tracker& d_tracker;
    const replay_guard& d_guard;
    std::int64_t d_reach; ///< of the history, in samples
    decoder d_decode;
    work_allowance d_allowance; ///< for trials that fail
};

} // namespace gr::mash::core
