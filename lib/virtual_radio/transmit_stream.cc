// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/transmit_stream.h"

#include "virtual_radio/air.h"

#include <algorithm>

namespace gr::mash::virtual_radio {

transmit_stream::transmit_stream(const std::vector<lane*>& lanes,
                                 std::function<emission()> tuning,
                                 int queue,
                                 int buffer,
                                 mishaps& reports)
    : d_burst(lanes, reports), d_tuning(std::move(tuning)), d_channels(int(lanes.size())),
      d_queue(queue), d_buffer(buffer),
      d_ring(static_cast<cf32*>(std::malloc(lanes.size() * queue * sizeof(cf32))), std::free)
{
    if (queue && !d_ring)
        throw std::bad_alloc();
    if (queue)
        d_feeder = std::thread([this] { feed_the_air(); });
}

transmit_stream::~transmit_stream()
{
    d_stopping = true;
    if (d_feeder.joinable())
        d_feeder.join();
}

cf32* transmit_stream::queued(int channel, std::int64_t sample) const
{
    return &d_ring[channel * d_queue + sample % d_queue];
}

int transmit_stream::write(const cf32* const* samples, std::int64_t count, time_stamp stamp)
{
    if (!d_queue)
        return int(d_burst.send(samples, count, d_tuning(), stamp));
    if (d_written == 0)
        d_start = stamp;
    const std::int64_t room = d_queue - (d_written - d_sent / d_buffer * d_buffer);
    count = std::min({ count, room, d_queue - d_written % d_queue });
    for (int channel = 0; channel < d_channels; channel++)
        std::copy_n(samples[channel], count, queued(channel, d_written));
    d_written += count;
    return int(count);
}

void transmit_stream::feed_the_air()
{
    std::vector<const cf32*> samples(d_channels);
    while (!d_stopping) {
        const std::int64_t ready =
            std::min(d_written / d_buffer * d_buffer - d_sent, d_queue - d_sent % d_queue);
        for (int channel = 0; channel < d_channels; channel++)
            samples[channel] = queued(channel, d_sent);
        const std::int64_t sent =
            ready ? d_burst.send(samples.data(), ready, d_tuning(), d_sent ? time_stamp() : d_start)
                  : 0;
        d_sent += sent;
        if (!sent)
            sleep(packet_time);
    }
}

} // namespace gr::mash::virtual_radio
