// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/decoder_pool.h"
#include "core/decode/word_assembler.h"
#include "core/link/front_end.h"
#include "core/lock/track.h"
#include "core/sync/acquirer.h"
#include "core/two_way/hearing.h"

#include <list>
#include <random>

namespace gr::mash::core {

/// Decodes the calls of ends that have no connection. A call can be replayed, and nothing here can
/// tell the original. So it follows several signals at once, and prefers none.
class call_finder
{
public:
    /// Begins at the end of the input so far.
    call_finder(const receiver_settings& settings, const front_end& input, hearing& found);

    const std::vector<key>& keys() const { return d_settings.keys; }
    /// For each key, the slot numbers that a call can have at present. They may be none.
    void expect(std::vector<span> numbers) { d_numbers = std::move(numbers); }
    /// Does all that the input now allows.
    void advance();

private:
    struct caller {
        int link;
        track signal;
        word_assembler words;
        int slots = 0; ///< for which it has been followed
    };

    void search(std::int64_t first);
    void try_sighting(int link, const sighting& seen);
    /// False once it has gone.
    bool follow(caller& self);
    frame_task decode(const frame_job& job);
    void take(caller& self, const frame_task& task);

    receiver_settings d_settings;
    const front_end& d_input;
    hearing& d_found;
    decoder_pool d_pool;
    acquirer d_acquirer;
    std::vector<span> d_numbers;
    std::list<caller> d_callers; ///< the oldest first
    std::int64_t d_next_search;
    std::minstd_rand d_draws;
};

} // namespace gr::mash::core
