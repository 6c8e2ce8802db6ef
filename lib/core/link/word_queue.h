// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"
#include "core/format/packets.h"

#include <functional>
#include <map>

namespace gr::mash::core {

/// Keeps one link's code words in order, while those that failed may yet open on another try.
///
/// A word that failed waits until it opens, a later one goes out, or its samples are gone. A word
/// that opened waits only behind a hole.
class word_queue
{
public:
    using outlet = std::function<void(const frame_task&)>;
    /// The `guard` is to follow the words that go out.
    word_queue(const replay_guard& guard, outlet out) : d_guard(guard), d_out(std::move(out)) {}

    /// Takes a word that has failed, or is new to the guard.
    void add(const frame_task& word, bool may_wait);
    /// No slot before this one will be read again.
    void give_up_before(std::int64_t slot);
    /// Nor will any before this position.
    void expire(std::int64_t position);

private:
    using words = std::map<std::int64_t, frame_task>; ///< by their first slots
    void add_failed(const frame_task& word);
    bool follows_hole(const frame_task& word) const;

    const replay_guard& d_guard;
    outlet d_out;
    words d_opened, d_failed;
};

} // namespace gr::mash::core
