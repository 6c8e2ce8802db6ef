// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/io_signature.h>
#include <gnuradio/sync_block.h>

#include "backlog.h"
#include "stream_input.h"
#include "wall_clock.h"

#include <cstring>

namespace gr::mash {

/// Passes a radio's samples on, with "wall_time" tags that say when they were taken.
///
/// The radio's time stamps count its losses, unless one is missing beside an "rx_rate" tag, or is
/// the same as the last.
class sample_dater final : public gr::sync_block
{
public:
    sample_dater(int antennas, double samp_rate)
        : gr::sync_block("mash_sample_dater",
                         io_signature::make(antennas, antennas, sizeof(gr_complex)),
                         io_signature::make(antennas, antennas, sizeof(gr_complex))),
          d_rate(samp_rate)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    bool start() override
    {
        d_run = {};
        return true;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const double wall = wall_clock(), now = steady_clock();
        follow_stamps(count);
        const bool begins = d_run.samples == 0;
        d_run.samples += count;
        const double waited =
            d_run.queue.after(d_run.samples / d_rate + d_run.lost_s, now, d_run.is_timed);
        const bool is_due = d_run.samples >= d_run.due;
        if (is_due)
            d_run.due = d_run.samples + std::int64_t(every_s * d_rate);
        // The last sample is past any gap. A recording takes the first date for that of its start.
        const int dated = begins ? 0 : count - 1;
        for (std::size_t port = 0; port < inputs.size(); ++port) {
            std::memcpy(outputs[port], inputs[port], count * sizeof(gr_complex));
            if (is_due)
                add_item_tag(port,
                             nitems_written(0) + dated,
                             d_wall_key,
                             pmt::from_double(wall - waited - (count - dated) / d_rate));
        }
        return count;
    }

private:
    static constexpr double every_s = 0.1;

    void follow_stamps(int count)
    {
        get_tags_in_window(d_tags, 0, 0, count);
        int unstamped = 0;
        for (const tag_t& tag : d_tags) {
            unstamped += pmt::eq(tag.key, d_rate_key);
            const std::optional<long double> stamp = read_time(tag);
            if (!stamp)
                continue;
            const std::int64_t sample = d_run.samples + (tag.offset - nitems_read(0));
            if (d_run.stamp) {
                const double step = *stamp - *d_run.stamp - (sample - d_run.stamped) / d_rate;
                d_run.lost_s += std::max(step, 0.0);
            }
            unstamped -= stamp != d_run.stamp;
            d_run.stamp = stamp;
            d_run.stamped = sample;
        }
        d_run.is_timed &= d_run.stamp && unstamped <= 0;
    }

    struct run {
        backlog queue;
        std::int64_t samples = 0, due = 0, stamped = 0;
        std::optional<long double> stamp; ///< the radio's time of the sample `stamped`
        double lost_s = 0;
        bool is_timed = true;
    };

    const pmt::pmt_t d_wall_key = pmt::mp("wall_time"), d_rate_key = pmt::mp("rx_rate");
    const double d_rate;
    std::vector<tag_t> d_tags;
    run d_run;
};

} // namespace gr::mash
