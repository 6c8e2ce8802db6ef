// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include "core/format/slots.h"
#include "core/link/load_gauge.h"
#include "wall_clock.h"

#include <optional>

namespace gr::mash {

/// Samples in one call. A source can refill the buffer only as far as its reader has returned it.
constexpr int most_taken = 4 * core::slot_samples;

/// Times a receiver's work on live input.
class live_pace
{
public:
    /// `take` handles `count` of the samples that are `waiting`.
    template <typename Clock, typename Take>
    core::pace measure(const gr::block& block, int count, int waiting, Clock& clock, Take take)
    {
        const moment began{ steady_clock(), clock() }, before = d_last_take.value_or(began);
        take();
        const moment ended{ steady_clock(), clock() };
        const double busy = ended.since(d_left_samples ? before : began);
        const double room = block.detail()->input(0)->buffer()->bufsize();
        d_last_take = ended;
        d_left_samples = count < waiting;
        return { count, busy, ended.since(before), (waiting - count) / room };
    }
    void restart() { d_last_take.reset(); }

private:
    /// By the host's clock and the receiver's. A simulated one may be slower, and then sets the
    /// pace.
    struct moment {
        double steady, own;

        double since(const moment& then) const
        {
            return std::min(steady - then.steady, own - then.own);
        }
    };
    std::optional<moment> d_last_take; ///< when it ended
    bool d_left_samples = false;
};

} // namespace gr::mash
