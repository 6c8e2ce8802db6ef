// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/decoder_pool.h"
#include "core/link/delivery.h"
#include "core/link/front_end.h"
#include "core/link/glimpse_box.h"
#include "core/link/load_gauge.h"
#include "core/lock/lock_trials.h"

namespace gr::mash::core {

/// A slot can be read once the input reaches so far past its predicted position. Retiring a result
/// moves the prediction a little, hence the margin.
constexpr int slot_reach = nuller::end_sample + max_taps;

/// A result steers the slots so many later, which leaves those between to other threads.
int slots_under_way(double samp_rate);

/// What all links of a receiver share.
struct receiver_parts {
    const receiver_settings& settings;
    front_end& input;
    shared_rows& shared;
    decoder_pool& pool;
    delivery& output;
    load_gauge& load;
    const std::shared_ptr<glimpse_box>& glimpses;
    const std::atomic<keep>& kept;
};

/// Reads one link's slots in turn: hands them to the threads, and steers its track by the results.
class link_reader
{
public:
    link_reader(const receiver_parts& parts, int index, key_group& group);
    link_reader(const link_reader&) = delete;

    const int index;
    key_group& group;
    link_tracker& tracker;
    /// On the input.
    lock_trials trials;
    /// At 0 it reads the input as that comes. Otherwise it reads the residual, after the links of
    /// lower ranks.
    std::int64_t rank = 0;

    /// Decodes at once, and does not deliver. A null `residual` stands for the input.
    frame_task decode(const frame_job& job, double clock_ppm, const sample_history* residual);
    /// Starts on the tracker's next job, or passes over it.
    /// @{
    void submit_next(const sample_history* residual = nullptr);
    void pass_next();
    /// @}
    /// Lets all slots under way steer the track.
    void settle();
    /// Delivers a new lock's slots, and follows on from there.
    void follow(new_lock lock);
    /// Goes back to a slot of signal(), even if that was lost since. The pool must be drained.
    void rewind(std::int64_t slot);

    /// As link_tracker's. The last two come after settle().
    /// @{
    void tick(const clock_reading& now);
    void skip(std::int64_t samples);
    void renew();
    /// @}

    /// The signal that it follows or last followed, and what it has read of that.
    struct progress {
        track signal;            ///< as of its last hit
        std::int64_t first, end; ///< slots
        std::int64_t last_hit;
        bool is_legible; ///< a slot has shown its mode
    };
    const std::optional<progress>& read() const { return d_read; }
    /// Of that signal's words, by the newest that is known. The pool must be drained.
    int word_slots() const;
    /// The slots under way at most.
    int lag() const { return d_tasks.size(); }

private:
    void prepare(frame_task& task, const frame_job& job, double clock_ppm);
    void retire_oldest();
    void note_hit(const frame_task& task);
    void heed_tracker();

    receiver_parts d_parts;
    std::vector<frame_task> d_tasks; ///< a ring
    std::int64_t d_submitted = 0, d_retired = 0;
    skip_schedule d_skipping;
    std::optional<progress> d_read;
};

} // namespace gr::mash::core
