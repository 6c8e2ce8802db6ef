// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/second_pass.h"
#include "core/link/settings_box.h"

namespace gr::mash::core {

/// Samples of several antennas in, packets out. Takes any chunk size; memory and the work per
/// sample are bounded.
///
/// Every decision falls at a fixed sample index, and a slot is predicted from results a fixed
/// number of slots old. So the output depends on neither the chunk size nor the thread count,
/// unless note_pace() sheds work or lifts its limit.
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
    void on_slot(std::function<void(const frame_task&)> handler)
    {
        d_delivery.on_slot = std::move(handler);
    }
    void on_word(std::function<void(const frame_task&)> handler)
    {
        d_delivery.on_word = std::move(handler);
    }
    /// Between pushes. Without them, the caller's thread does all the work.
    void use_threads(bool uses) { d_pool.use_workers(uses); }
    /// What the frames' reports hold.
    void keep_in_reports(keep kept) { d_kept = kept; }

    /// These are as in receiver.h, and come before push().
    /// @{
    void set_detector(detector_function detect);
    void on_excerpt(excerpt_handler handler) { d_input.on_excerpt = std::move(handler); }
    double sweep_time() const;
    void set_search_effort(double effort);
    void set_thorough(bool thorough);
    void expect(const frame_report& frame) { d_search.expect(frame); }
    /// @}
    /// As in receiver.h. Safe from any thread.
    double probe(const excerpt& part, double effort) const;

    /// The time of the next sample: the start time, or again and again a `live` wall clock.
    void set_time(double unix_time, bool live = false);
    void push(const cf32* const* antennas, std::size_t count);
    /// Only for live input, after each push. The receiver sheds work if it is behind.
    void note_pace(const pace& last) { d_load.note(last); }
    /// The next sample is this many later than expected: an overflow. A negative step only sets
    /// the clock back.
    void step(std::int64_t samples);
    /// The radio's own clock at the next sample, in seconds from any origin. Its steps count.
    void stamp(long double seconds) { step(d_input.stamp(seconds)); }
    /// Returns once every slot under way is delivered.
    void drain() { d_pool.drain(); }
    /// When the input stops: delivers those too that wait for another link's word.
    void flush();
    /// At the end of the input: decodes what is left, and searches once more where needed.
    void finish();

    /// Safe from any thread.
    receiver_status status() const;
    /// Receivers that take turns on one input may share it. Set it before push().
    std::shared_ptr<glimpse_box> glimpses;
    /// Heeded at each push().
    settings_box wanted;

private:
    void take_settings();
    void advance(std::int64_t end);
    void insert_zeros(int count);
    void skip_time(std::int64_t samples);
    bool catch_up_with_loss(std::int64_t samples);
    void settle();
    void conclude(std::int64_t end);

    void search(std::int64_t first, bool last_chance);
    void lock_on(link_reader& self, const std::optional<frame_task>& first, std::int64_t now);

    receiver_settings d_settings;
    front_end d_input;
    shared_rows d_shared;
    std::vector<key_group> d_groups;
    std::deque<link_reader> d_links;
    delivery d_delivery;
    std::atomic<keep> d_kept{ keep::nothing };
    bool d_live = false;
    std::int64_t d_next_search = 0;

    load_gauge d_load;
    skip_schedule d_search_skipping;

    std::optional<second_pass> d_second_pass; ///< if there are links to cancel

    decoder_pool d_pool; ///< after all that its slots use, so that its threads end first
    search_scheduler d_search;
};

} // namespace gr::mash::core
