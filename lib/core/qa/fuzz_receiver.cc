// SPDX-License-Identifier: GPL-3.0-or-later
/// Drives two whole receivers with cuts of a true signal, copies of it, damaged samples, gaps, time
/// stamps and a wall clock. They differ only in chunk size and threads, and must agree.
#include "fuzz_support.h"

#include "core/link/link_receiver.h"
#include "core/link/link_transmitter.h"

#include <fuzzer/FuzzedDataProvider.h>

#include <array>
#include <cstring>

using namespace gr::mash;
using namespace gr::mash::core;

namespace {

/// A low rate, at which the receiver's time constants are few slots long.
constexpr double rate = 500e3, start_time = 1.8e9;
constexpr int packets_per_run = 12, max_samples = 70 * slot_samples;

std::vector<std::uint8_t> payload(int run, int sequence)
{
    std::vector<std::uint8_t> bytes(100 + 30 * sequence, sequence);
    bytes[0] = run;
    return bytes;
}

/// Two runs of user 0, one after the other. A run with a bit rate is of format 2.
std::vector<cf32> transmission(std::array<std::optional<double>, 2> bit_rates)
{
    std::vector<cf32> samples;
    for (int run = 0; run < 2; ++run) {
        transmitter_settings settings;
        settings.samp_rate = rate;
        settings.lead_in = 0;
        settings.bit_rate = bit_rates[run];
        link_transmitter link(key::from_seed(0), settings);
        link.start(start_time + samples.size() / rate, run);
        for (int sequence = 0; sequence < packets_per_run; ++sequence)
            link.push(payload(run, sequence));
        link.close();
        for (std::vector<cf32> slot(slot_samples); !link.finished();)
            samples.insert(samples.end(), slot.begin(), slot.begin() + link.next(slot.data()));
    }
    return samples;
}

struct listener {
    listener(receiver_settings settings, int threads, std::size_t chunk)
        : chunk(chunk), link((settings.threads = threads, settings))
    {
        link.set_time(start_time);
        link.on_frame([this](const frame_report& frame) {
            expect(std::isfinite(frame.sinr_db + frame.jammer_db + frame.null_depth_db +
                                 frame.carrier_offset_hz + frame.clock_offset_ppm +
                                 frame.time_offset_s),
                   "every number is finite");
            frames.emplace_back(frame.link, frame.slot, frame.sample, frame.authenticated);
        });
        link.on_packet([this](const packet& whole) {
            const int run = whole.bytes[0], place = run * packets_per_run + whole.sequence;
            expect(whole.link == 0 && whole.bytes == payload(run, whole.sequence),
                   "a packet arrives as it was sent");
            expect(place >= next, "packets come once and in order");
            expect(whole.unknown_loss || next == 0 || place == next + int(whole.lost_before),
                   "every gap is told");
            next = place + 1;
        });
    }

    void push(const std::vector<std::vector<cf32>>& antennas)
    {
        for (std::size_t first = 0; first < antennas[0].size(); first += chunk) {
            const cf32* rows[] = { &antennas.front()[first], &antennas.back()[first] };
            link.push(rows, std::min(chunk, antennas[0].size() - first));
        }
    }

    std::size_t chunk;
    int next = 0;
    std::vector<std::tuple<int, std::int64_t, std::int64_t, bool>> frames;
    link_receiver link;
};

/// The transmission from `first`, perhaps with a copy from another direction, or with damage.
std::vector<std::vector<cf32>> piece(FuzzedDataProvider& input,
                                     const std::vector<cf32>& sent,
                                     int antennas,
                                     std::int64_t first,
                                     int count)
{
    const auto at = [&](std::int64_t index) {
        return index >= 0 && index < std::int64_t(sent.size()) ? sent[index] : 0;
    };
    const float gain = input.PickValueInArray({ 1.0f, 1.0f, 1.0f, 0.0f, 1e-20f, 1e15f });
    const float copy = input.PickValueInArray({ 0.0f, 0.0f, 5.0f });
    const int delay = input.ConsumeIntegralInRange(0, 8 * slot_samples);
    std::vector<std::vector<cf32>> rows(antennas, std::vector<cf32>(count));
    for (int antenna = 0; antenna < antennas; ++antenna)
        for (int k = 0; k < count; ++k)
            rows[antenna][k] =
                gain * at(first + k) + (antenna ? -copy : copy) * at(first + k - delay);
    const int place = input.ConsumeIntegralInRange(0, count - 1);
    input.ConsumeData(&rows.back()[place],
                      input.ConsumeIntegralInRange(0, std::min(count - place, 2)) * sizeof(cf32));
    return rows;
}

/// Mostly small, sometimes as large as can be.
std::int64_t any_step(FuzzedDataProvider& input)
{
    return input.ConsumeBool() ? input.ConsumeIntegral<std::int64_t>()
                               : input.ConsumeIntegral<std::int16_t>();
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    FuzzedDataProvider input(data, size);
    static const std::vector<cf32> transmissions[] = { transmission({}),
                                                       transmission({ rate, rate / 4 }),
                                                       transmission({ rate / 4, std::nullopt }) };
    const std::vector<cf32>& sent = transmissions[input.ConsumeIntegralInRange(0, 2)];
    receiver_settings settings;
    settings.keys = { key::from_seed(0) };
    settings.samp_rate = rate;
    settings.users = input.ConsumeIntegralInRange(1, 2);
    settings.antennas = input.ConsumeIntegralInRange(1, 2);
    settings.taps = 5;
    settings.max_carrier_offset = 0;
    settings.max_time_error = input.PickValueInArray({ 0.0, 0.03 });
    listener plain(settings, 1, max_samples),
        other(settings, 2, input.ConsumeIntegralInRange(50, 20000));
    const auto both = [&](auto action) { action(plain), action(other); };

    std::int64_t position = 0; // in the transmission
    for (int left = max_samples; left > 0 && input.remaining_bytes();) {
        const int count = input.ConsumeIntegralInRange(1, std::min(left, 12 * slot_samples));
        const auto rows = piece(input, sent, settings.antennas, position, count);
        both([&](listener& each) { each.push(rows); });
        position += count;
        left -= count;

        const int kind = input.ConsumeIntegralInRange(0, 6);
        const std::int64_t step = any_step(input);
        if (kind == 1 || kind == 2) // lost or repeated samples: told of, or not
            position += std::int16_t(step);
        if (kind == 2 || kind == 3)
            both([&](listener& each) { each.link.step(step); });
        const double seconds = (position + double(step)) / rate;
        if (kind == 4) {
            double tag = seconds;
            if (input.ConsumeBool())
                std::memcpy(&tag, &step, sizeof tag); // NaN and infinity too
            both([&](listener& each) { each.link.stamp(tag); });
        }
        if (kind == 5)
            both([&](listener& each) {
                each.link.set_time(start_time + std::clamp(seconds, -1e11, 1e11), true);
            });
        left -= kind >= 2 && kind <= 4 ? 4 * slot_samples : 0; // a gap's zeros take time too
    }
    both([](listener& each) { each.link.finish(); });
    expect(plain.frames == other.frames && plain.next == other.next,
           "chunks and threads change nothing");
    return 0;
}
