// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support.h"

#include "core/link/link_receiver.h"
#include "core/link/link_transmitter.h"

namespace gr::mash::core::qa {

using packets = std::vector<std::vector<std::uint8_t>>;

constexpr double start_time = 1.8e9;
/// Marks what also runs under ThreadSanitizer.
inline const boost::unit_test::label threaded("threaded");

inline packets numbered(int count, int size = 250)
{
    packets result;
    for (int n = 0; n < count; ++n)
        result.emplace_back(size, std::uint8_t(n));
    return result;
}

inline signal transmit(const packets& sent, transmitter_settings settings = {})
{
    settings.lead_in = 0;
    link_transmitter link(key::from_seed(0), settings);
    link.start(start_time, 1);
    for (const auto& bytes : sent)
        link.push(bytes);
    link.close();
    signal samples;
    while (!link.finished()) {
        signal slot(slot_samples);
        const int count = link.next(slot.data());
        samples.insert(samples.end(), slot.begin(), slot.begin() + count);
    }
    return samples;
}

inline channel_config field(int antennas)
{
    channel_config config;
    config.antennas = antennas;
    config.seed = 3;
    config.snr_db = 25;
    config.start_time = start_time;
    config.jammer.kind = antennas > 1 ? "barrage" : "none";
    config.carrier_offset = { -21e3 };
    config.clock_ppm = { 20 };
    config.delay_spread = 100e-9;
    config.skew = 0.5;
    return config;
}

struct reception {
    explicit reception(int antennas, receiver_settings settings = {}, keep kept = keep::samples)
        : link(completed(antennas, std::move(settings)))
    {
        link.set_time(start_time);
        link.keep_in_reports(kept);
        link.on_packet([this](const packet& whole) { delivered.push_back(whole.bytes); });
    }

    static receiver_settings completed(int antennas, receiver_settings settings)
    {
        settings.keys = { key::from_seed(0) };
        settings.antennas = antennas;
        settings.max_time_error = 0.02;
        return settings;
    }

    void push(signals& samples, std::size_t first, std::size_t end)
    {
        for (constexpr std::size_t chunk = 3001; first < end; first += chunk)
            link.push(pointers(samples, first).data(), std::min(chunk, end - first));
    }

    const packets& finish(signals samples, std::size_t first = 0)
    {
        push(samples, first, samples[0].size());
        link.finish();
        return delivered;
    }

    packets delivered;
    link_receiver link;
};

} // namespace gr::mash::core::qa
