// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/cancel/known_slots.h"
#include "core/decode/word_assembler.h"
#include "core/link/word_queue.h"

#include <deque>
#include <map>
#include <mutex>

namespace gr::mash::core {

/// The receiver's last stage: takes decoded slots in order, joins them, drops replays, rebuilds
/// packets, calls the handlers and keeps the totals. One thread at a time; totals() from any.
class delivery
{
public:
    explicit delivery(const receiver_settings& settings);

    std::function<void(const packet&)> on_packet;
    std::function<void(const frame_report&)> on_frame;
    /// For each slot, and for each code word that is no replay, whether it has opened or not.
    std::function<void(const frame_task&)> on_slot, on_word;

    /// Sets task.news.
    void take(frame_task& task);
    const replay_guard& guard(int link) const { return d_links[link].guard; }
    /// Whether the last word that went out announced its run's end.
    bool has_ended(int link) const { return d_totals[link].ended; }

    /// Slots may be read again, so the words go through a word_queue, and those that open to
    /// `known`. Null ends that. Before the first slot.
    void keep_order(known_slots* known) { d_known = known; }
    void let_words_wait(bool lets) { d_lets_wait = lets; }
    /// As word_queue's.
    /// @{
    void give_up_before(int link, std::int64_t slot) { d_links[link].queue.give_up_before(slot); }
    void expire(std::int64_t position);
    /// @}

    void set_locked(int link, bool locked);
    std::vector<link_status> totals() const;

private:
    struct stream {
        explicit stream(word_queue::outlet out) : queue(guard, std::move(out)) {}

        replay_guard guard;
        word_queue queue;
        reassembler packets;
        std::map<const air_format*, word_assembler> words; ///< each is made when first needed
    };
    word_news take_word(const frame_task& task);
    void send(const frame_task& task);
    void accept(const frame_task& task, link_status& totals);

    const receiver_settings& d_settings;
    std::deque<stream> d_links;
    known_slots* d_known = nullptr;
    bool d_lets_wait = true;
    frame_report d_report;
    std::vector<packet> d_complete;

    mutable std::mutex d_mutex; ///< for d_totals. Never held during a handler.
    std::vector<link_status> d_totals;
};

} // namespace gr::mash::core
