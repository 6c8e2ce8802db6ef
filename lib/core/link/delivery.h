// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/word_assembler.h"
#include "core/format/packets.h"

#include <map>
#include <mutex>

namespace gr::mash::core {

/// The receiver's last stage: takes decoded slots in order, joins them, drops replays, rebuilds
/// packets, calls the handlers and keeps the totals. One thread at a time; totals() from any.
class delivery
{
public:
    explicit delivery(const receiver_settings& settings)
        : d_settings(settings), d_links(settings.links()), d_totals(settings.links())
    {
    }

    std::function<void(const packet&)> on_packet;
    std::function<void(const frame_report&)> on_frame;
    /// For each slot, and for each code word that is no replay, whether it has opened or not.
    std::function<void(const frame_task&)> on_slot, on_word;

    /// Sets task.news.
    void take(frame_task& task);
    const replay_guard& guard(int link) const { return d_links[link].guard; }

    void set_locked(int link, bool locked);
    std::vector<link_status> totals() const;

private:
    struct stream {
        replay_guard guard;
        reassembler packets;
        std::map<const air_format*, word_assembler> words; ///< each is made when first needed
    };
    word_news take_word(const frame_task& task);
    void accept(const frame_task& task, link_status& totals);

    const receiver_settings& d_settings;
    std::vector<stream> d_links;
    frame_report d_report;
    std::vector<packet> d_complete;

    mutable std::mutex d_mutex; ///< for d_totals. Never held during a handler.
    std::vector<link_status> d_totals;
};

} // namespace gr::mash::core
