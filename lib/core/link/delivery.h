// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/packets.h"
#include "core/link/word_assembler.h"

#include <functional>
#include <mutex>

namespace gr::mash::core {

/// The receiver's last stage: takes decoded slots in order, joins them, drops replays, rebuilds
/// packets, calls the handlers and keeps the totals. One thread at a time; totals() from any.
class delivery
{
public:
    delivery(const decoder_settings& settings, double samp_rate);

    std::function<void(const packet&)> on_packet;
    std::function<void(const frame_report&)> on_frame;

    /// Sets task.news.
    void take(frame_task& task);
    const replay_guard& guard(int link) const { return d_links[link].guard; }

    void set_locked(int link, bool locked);
    std::vector<link_status> totals() const;

private:
    struct stream {
        replay_guard guard;
        reassembler packets;
        std::unique_ptr<word_assembler> words; ///< made when format 2 is first heard
    };
    word_news take_word(const frame_task& task);
    void accept(const frame_task& task, link_status& totals);

    const decoder_settings& d_settings;
    double d_samp_rate;
    std::vector<stream> d_links;
    frame_report d_report;
    std::vector<packet> d_complete;

    mutable std::mutex d_mutex; ///< for d_totals. Never held during a handler.
    std::vector<link_status> d_totals;
};

} // namespace gr::mash::core
