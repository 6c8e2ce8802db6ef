// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/delivery.h"
#include "core/link/input_monitor.h"
#include "core/link/timeline.h"
#include "core/link/track.h"
#include "core/sync/search_plan.h"
#include "core/sync/sync_correlator.h"

#include <atomic>

namespace gr::mash::core {

struct receiver_settings : decoder_settings {
    double samp_rate = 2e6;
    double max_carrier_offset = 50e3;
    double max_clock_ppm = 50;
    double max_time_error = 1;
    int threads = 0;
};

/// Samples of several antennas in, packets out. Takes any chunk size; memory and the work per
/// sample are bounded.
///
/// Every decision falls at a fixed sample index, and a frame is predicted from results a fixed
/// number of frames old. So the output depends on neither the chunk size nor the thread count.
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
    void keep_symbols(bool keep) { d_keep_symbols = keep; }

    /// The wall clock at the next sample.
    void set_time(double unix_time);
    void push(const cf32* const* antennas, std::size_t count);
    /// The next sample is this many later than expected: an overflow. A negative step only sets
    /// the clock back.
    void step(std::int64_t samples);
    /// Returns once every frame under way is delivered.
    void drain() { d_pool.drain(); }
    /// At the end of the input: decodes what is left, and searches once more where needed.
    void finish();

    /// Safe from any thread.
    receiver_status status() const;

private:
    /// After this many misses in a row the search starts, and after that many the track is given
    /// up.
    static constexpr int misses_to_search = 3;
    static constexpr int misses_to_drop = 24;

    /// A search window can be used once a frame that starts at its end is complete.
    static constexpr int search_reach = slot_samples + nuller::end_sample;

    struct link {
        link(const key& secret, int user, const receiver_settings& settings, int lag);

        sync_words words;
        search_plan plan;
        std::optional<track> following;
        std::optional<std::int64_t> last_earliness;
        bool locked = false, ending = false;
        std::int64_t next_slot = 0;
        std::int64_t next_check = 0; ///< index from which to look for an earlier signal
        std::int64_t last_check = 0;
        std::vector<frame_task> tasks; ///< a ring
        std::int64_t submitted = 0, retired = 0;
    };

    void advance(std::int64_t end);
    void insert_zeros(int count);
    void prepare(frame_task& task, const frame_job& job, double clock_ppm) const;
    void submit_next(int index);
    void retire_oldest(int index);
    void settle();
    void set_locked(int index, bool locked);

    void search(std::int64_t first, std::int64_t budget);
    void try_sightings(int index, std::int64_t now);
    void lock_on(int index, frame_task& first, std::int64_t now);

    receiver_settings d_settings;
    int d_lag, d_history_slots, d_search_stride, d_tunings;
    sample_history d_history;
    timeline d_timeline;
    sync_correlator d_synchronizer;
    std::vector<link> d_links;
    delivery d_delivery;
    std::atomic<bool> d_keep_symbols{ false };
    std::int64_t d_next_search = 0, d_next_inspection = 0;
    std::vector<std::int64_t> d_slots;
    std::vector<sighting> d_sightings;

    mutable std::mutex d_mutex; ///< for the two below
    input_monitor d_monitor;
    receiver_status d_counts;

    decoder_pool d_pool; ///< last, so that its threads end first
};

} // namespace gr::mash::core
