// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/transmit_stream.h"

#include <algorithm>

namespace gr::mash::virtual_radio {

transmit_stream::transmit_stream(
    air& air, std::function<emission()> tuning, int queue, int buffer, std::atomic<int>& underflows)
    : d_air(air), d_tuning(std::move(tuning)), d_queue(queue), d_buffer(buffer),
      d_underflows(underflows),
      d_ring(static_cast<cf32*>(std::malloc(queue * sizeof(cf32))), std::free)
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
    d_air.fall_silent();
}

int transmit_stream::write(const cf32* samples, std::int64_t count)
{
    if (!d_queue)
        return send(samples, count);
    const std::int64_t place = d_written % d_queue;
    const std::int64_t room = d_queue - (d_written - d_sent / d_buffer * d_buffer);
    count = std::min({ count, room, d_queue - place });
    std::copy_n(samples, count, &d_ring[place]);
    d_written += count;
    return int(count);
}

int transmit_stream::send(const cf32* samples, std::int64_t count)
{
    bool underflow = false;
    count = d_air.send(samples, count, d_tuning(), underflow);
    d_underflows += underflow;
    return int(count);
}

void transmit_stream::feed_the_air()
{
    while (!d_stopping) {
        const std::int64_t place = d_sent % d_queue;
        const std::int64_t ready =
            std::min(d_written / d_buffer * d_buffer - d_sent, d_queue - place);
        const int sent = ready ? send(&d_ring[place], ready) : 0;
        d_sent += sent;
        if (!sent)
            sleep(packet_time);
    }
}

} // namespace gr::mash::virtual_radio
