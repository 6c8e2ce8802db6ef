// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/decoder_pool.h"
#include "core/link/delivery.h"
#include "core/link/input_monitor.h"
#include "core/link/link_tracker.h"
#include "core/link/load_gauge.h"
#include "core/link/outside_detector.h"
#include "core/link/timeline.h"
#include "core/sync/acquirer.h"

#include <atomic>

namespace gr::mash::core {

struct receiver_settings : decoder_settings {
    double samp_rate = 2e6;
    double max_carrier_offset = 50e3;
    double max_clock_ppm = 50;
    double max_time_error = 1;
    int threads = 0;
    bool is_brief = false; ///< its input is one excerpt, so the least history holds it all
};

/// Samples of several antennas in, packets out. Takes any chunk size; memory and the work per
/// sample are bounded.
///
/// Every decision falls at a fixed sample index, and a frame is predicted from results a fixed
/// number of frames old. So the output depends on neither the chunk size nor the thread count, for
/// as long as note_pace() makes it shed nothing.
class link_receiver
{
public:
    explicit link_receiver(const receiver_settings& settings);

    /// Handlers run on any of the receiver's threads, one at a time. Set them before push().
    void on_packet(std::function<void(const packet&)> handler)
    {
        d_delivery.on_packet = std::move(handler);
    }
    void on_frame(std::function<void(const frame_report&)> handler)
    {
        d_delivery.on_frame = std::move(handler);
    }
    /// What the frames' reports hold.
    void keep_in_reports(keep kept) { d_kept = kept; }
    /// As in receiver.h. It comes before push().
    void set_detector(detector_function detect);
    /// The same.
    void on_excerpt(excerpt_handler handler) { d_on_excerpt = std::move(handler); }

    /// These three are as in receiver.h, and come before push().
    /// @{
    double sweep_time() const;
    void set_search_effort(double effort, bool heeds_symbols = false);
    void expect(const frame_report& frame);
    /// @}
    /// Of the strongest link that is locked and seems to have words of several slots, or 0. Only
    /// the key can show that, and it needs no whole word. Call it from the thread that pushes.
    double pilot_strength() const;

    /// The time of the next sample: the start time, or again and again a `live` wall clock.
    void set_time(double unix_time, bool live = false);
    void push(const cf32* const* antennas, std::size_t count);
    /// Only for live input, after each push. The receiver sheds work if it is behind.
    void note_pace(const pace& last);
    /// The next sample is this many later than expected: an overflow. A negative step only sets
    /// the clock back.
    void step(std::int64_t samples);
    /// The radio's own clock at the next sample, in seconds from any origin. Its steps count.
    void stamp(long double seconds);
    /// Returns once every frame under way is delivered.
    void drain() { d_pool.drain(); }
    /// At the end of the input: decodes what is left, and searches once more where needed.
    void finish();

    /// Safe from any thread.
    receiver_status status() const;

private:
    /// A search window can be used once a frame that starts at its end is complete.
    static constexpr int search_reach = slot_samples + nuller::end_sample;
    /// A frame that lacks this much at either end of the input may still decode.
    static constexpr int missing_end = slot_samples / 8;

    /// A frame that an earlier pass over the same input found.
    struct hint {
        std::int64_t sample; ///< in the input stream
        std::int64_t offset; ///< its earliness less the clock's
    };

    struct time_stamp {
        long double seconds;
        std::uint64_t sample;
    };

    struct link {
        link_tracker tracker;
        std::vector<frame_task> tasks; ///< a ring
        std::int64_t submitted = 0, retired = 0;
        std::deque<hint> hints{};
        skip_schedule skipping{};
        double trial_debt = 0; ///< the work of failed trials that has yet to be made up for
    };

    void advance(std::int64_t end);
    void insert_zeros(int count);
    void skip_time(std::int64_t samples);
    void hand_over_excerpt(bool is_last);
    void prepare(frame_task& task, const frame_job& job, double clock_ppm) const;
    bool sheds(shed work) const { return d_load.level() >= work; }
    bool sheds_search(std::int64_t first, const std::vector<search_order>& orders);
    void count_shed(std::uint64_t receiver_status::*counter);
    void submit_next(int index);
    void retire_oldest(int index);
    void settle();
    void heed_tracker(int index);

    void search(std::int64_t first, bool last_chance);
    search_order order_for(int index) const;
    void add_hints(int index, std::int64_t first, search_order& order);
    void try_sightings(int index, const std::vector<sighting>& sightings, std::int64_t now);
    frame_task try_sighting(int index, const sighting& seen);
    bool is_promising(const frame_task& trial) const;
    bool is_new(const frame_task& first, std::int64_t slot) const;
    std::int64_t oldest_frame(std::int64_t now) const;
    void rouse_other_users(int index, bool began_lately);
    std::deque<frame_task> decode_back(const frame_task& first, track& signal, std::int64_t now);
    void lock_on(int index, frame_task& first, std::int64_t now);
    std::optional<frame_task> try_newest_slot(int index, std::int64_t lost);
    bool catch_up_with_loss(std::int64_t samples);

    receiver_settings d_settings;
    int d_lag, d_history_slots;
    sample_history d_history;
    timeline d_timeline;
    bool d_live = false;
    load_gauge d_load;
    skip_schedule d_search_skipping;
    std::optional<time_stamp> d_stamp;
    std::vector<link> d_links;
    delivery d_delivery;
    std::atomic<keep> d_kept{ keep::nothing };
    std::optional<outside_detector> d_detector;
    std::int64_t d_next_search = 0, d_next_inspection = 0, d_next_excerpt = 0;
    excerpt_handler d_on_excerpt;

    mutable std::mutex d_mutex;         ///< for those below
    std::uint64_t d_shedding_until = 0; ///< in d_counts.samples
    input_monitor d_monitor;
    receiver_status d_counts;

    decoder_pool d_pool; ///< after all that its frames use, so that its threads end first
    acquirer d_acquirer;
};

} // namespace gr::mash::core
