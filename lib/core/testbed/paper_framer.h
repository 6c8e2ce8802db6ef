// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/queue_gauge.h"
#include "core/testbed/marks.h"

#include <atomic>
#include <deque>

namespace gr::mash::core {

/// Turns frames into samples, a slot at a time, for some of a system's users. For one thread.
class paper_framer
{
public:
    paper_framer(const key& secret,
                 double samp_rate,
                 const paper_system& system,
                 int first_user,
                 int ports,
                 double amplitude);

    const paper_system& system() const { return d_system; }
    void announce_test_signal(int pilots, const std::string& modulation);
    /// From the next mark on. Safe from any thread.
    void set_amplitude(double amplitude);

    /// The next sample leaves at this time, and the next symbol begins this frame.
    void start(double unix_time, std::int64_t frame);
    /// As link_transmitter's. Marks may jump to other slots, but no frame is lost or repeated.
    void follow_clock(double unix_time);
    const queue_gauge& radio_queue() const { return d_gauge; }

    /// The symbols of each port that the next slot must see. A mark looks at one, and leaves it.
    int wanted() const { return is_mark() ? !d_closing : std::min(d_room, slot_symbols); }
    struct progress {
        int taken, made; ///< symbols, and samples: slot_samples at most
    };
    /// Fewer symbols `waiting` than wanted() end the signal.
    progress next(const cf32* const* in, int waiting, cf32* const* out);
    bool finished() const { return d_slot > d_last_slot; }

private:
    struct port {
        port(const key& secret, int user);

        mark_writer marks;
        secret_words filler;
        buffer<cf32> symbols; ///< the end of the previous slot, then this one
    };

    bool is_mark() const { return d_cycle.mark_from(d_slot) == d_slot && !d_skipped; }

    paper_system d_system;
    const cycle d_cycle;
    const double d_samp_rate;
    std::vector<float> d_taps;
    const double d_taps_amplitude;
    std::atomic<double> d_amplitude;
    float d_level = 1; ///< of this cycle's symbols
    std::deque<port> d_ports;
    queue_gauge d_gauge;

    std::int64_t d_slot = 0, d_last_slot = INT64_MAX;
    int d_skipped = 0; ///< samples of the next slot that lie before the start
    std::int64_t d_first_frame = 0;
    std::uint64_t d_taken = 0; ///< symbols, since the start
    int d_room = 0;            ///< for those, in the present cycle
    bool d_closing = false;
};

} // namespace gr::mash::core
