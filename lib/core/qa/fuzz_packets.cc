// SPDX-License-Identifier: GPL-3.0-or-later
/// Feeds the packet parser frames that have authenticated: either any bytes at all, as a faulty
/// transmitter with the key could send, or a true run that is lost, repeated and reordered.
#include "fuzz_support.h"

#include "core/link/delivery.h"

#include <fuzzer/FuzzedDataProvider.h>

#include <utility>

using namespace gr::mash;
using namespace gr::mash::core;

namespace {

frame_task authentic_frame(FuzzedDataProvider& input, std::int64_t slot)
{
    frame_task task;
    task.job.slot = slot;
    task.result.authenticated = true;
    frame_body& body = task.result.body;
    body.mode = input.ConsumeIntegralInRange<int>(0, format_1().modes.size() - 1);
    body.bytes.resize(body_bytes(format_1(), body.mode));
    return task;
}

const receiver_settings one_link = [] {
    receiver_settings settings;
    settings.keys = { key::from_seed(1) };
    return settings;
}();

void parse_any_bodies(FuzzedDataProvider& input)
{
    delivery receiver(one_link);
    std::uint64_t run = 0, next = 0, told = 0;
    receiver.on_packet = [&](const packet& whole) {
        expect(!whole.bytes.empty() && whole.bytes.size() <= max_packet_bytes,
               "a packet has 1 to 65535 bytes");
        const link_status totals = receiver.totals()[0];
        const bool new_run = std::exchange(run, totals.runs) != totals.runs;
        expect(new_run ? whole.lost_before >= whole.sequence
                       : whole.sequence == next + whole.lost_before,
               "a run's gaps are all reported");
        told += whole.lost_before;
        expect(told == totals.packets_lost || whole.sequence + 1 < totals.next_sequence,
               "so are those at the end of earlier runs");
        next = whole.sequence + 1;
    };
    while (input.remaining_bytes()) {
        frame_task task = authentic_frame(input, input.ConsumeIntegral<std::int16_t>());
        frame_body& body = task.result.body;
        body.run_id = input.ConsumeIntegralInRange(0, 2);
        input.ConsumeData(body.bytes.data(),
                          input.ConsumeIntegralInRange<int>(1, body.bytes.size()));
        // Repeats with a rising offset reach the largest packet from a short input.
        const int repeats = input.ConsumeIntegral<std::uint8_t>();
        for (int n = 0; n <= repeats; ++n, ++task.job.slot) {
            receiver.take(task);
            body_header header = body_header::read(body);
            header.offset += load_le(&body.bytes[body_header::size], 2);
            header.write(body);
        }
    }
}

void parse_a_shuffled_run(FuzzedDataProvider& input)
{
    std::vector<std::vector<std::uint8_t>> sent(input.ConsumeIntegralInRange(1, 12));
    packetizer transmitter;
    std::size_t dropped = 0, arrived = 0;
    for (std::size_t n = 0; n < sent.size(); ++n) {
        if (input.ConsumeIntegralInRange(0, 7) == 7) {
            transmitter.skip(1);
            ++dropped;
            continue;
        }
        sent[n].resize(input.ConsumeIntegralInRange(1, 700));
        for (std::size_t k = 0; k < sent[n].size(); ++k)
            sent[n][k] = 37 * n + k + k / 256;
        transmitter.push(sent[n]);
    }
    std::vector<frame_task> frames;
    while (transmitter.queued()) {
        frames.push_back(authentic_frame(input, frames.size()));
        transmitter.fill(frames.back().result.body, packetizer::content::packets);
    }

    delivery receiver(one_link);
    std::uint64_t next = 0;
    receiver.on_packet = [&](const packet& whole) {
        expect(whole.sequence == next + whole.lost_before, "packets come once and in order");
        expect(whole.bytes == sent.at(whole.sequence), "a packet arrives as it was sent");
        ++arrived;
        next = whole.sequence + 1;
    };
    bool lost = false;
    for (std::size_t n = 0; n < frames.size(); ++n) {
        const std::size_t other = input.ConsumeIntegralInRange<std::size_t>(0, 4 * frames.size());
        const bool swapped = other > 3 * frames.size();
        lost |= swapped;
        receiver.take(frames[swapped ? other % frames.size() : n]);
    }
    expect(lost || arrived + dropped == sent.size(), "an unbroken run arrives whole");
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    FuzzedDataProvider input(data, size);
    input.ConsumeBool() ? parse_any_bodies(input) : parse_a_shuffled_run(input);
    return 0;
}
