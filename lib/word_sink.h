// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/api.h>
#include <gnuradio/sync_block.h>

#include "core/two_way/word_receiver.h"
#include "live_pace.h"
#include "stream_input.h"

namespace gr::mash {

/// Feeds a two-way end's receiver from a flowgraph. It is a part of the Python block `two_way`.
class MASH_API word_sink final : public gr::sync_block
{
public:
    /// Only a receiver that `is_live` sheds work when it is behind.
    word_sink(std::shared_ptr<core::word_receiver> words, bool is_live);

    /// Gets whatever was heard, on this block's thread.
    std::function<void(const core::hearing&)> on_hearing;

    /// Its stream has ended, while the flowgraph's other one may go on.
    bool has_stopped() const { return d_has_stopped; }

    /// Ends it with the next samples.
    void finish() { d_is_finished = true; }

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) override;

private:
    std::shared_ptr<core::word_receiver> d_words;
    bool d_is_live;
    std::atomic<bool> d_has_stopped{ false }, d_is_finished{ false };
    timed_feed d_feed;
    live_pace d_pace;
};

} // namespace gr::mash
