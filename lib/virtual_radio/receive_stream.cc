// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/receive_stream.h"

#include <algorithm>
#include <cmath>

namespace gr::mash::virtual_radio {
namespace {

/// The channel model's reference: a signal at the usual amplitude, and its power at the input.
constexpr double reference_dbfs = -12.04, reference_dbm = -60;
constexpr double noise_dbm_per_hz = -174 + 8;

channel_config channel_at(const settings& settings, double rate)
{
    channel_config config = settings.channel;
    config.samp_rate = rate;
    if (settings.loss_db)
        config.snr_db = reference_dbm - noise_dbm_per_hz - 10 * std::log10(rate);
    return config;
}

} // namespace

receive_stream::receive_stream(const settings& settings,
                               const air& air,
                               const std::vector<std::size_t>& antennas,
                               double rate,
                               double start)
    : d_settings(settings), d_air(air), d_antennas(antennas), d_rate(rate),
      d_model(channel_at(settings, rate)), d_next(std::llround(start * rate)),
      d_outputs(settings.channel.antennas, d_unread.data())
{
}

std::int64_t receive_stream::waiting(double frequency) const
{
    return std::int64_t(d_air.settled(d_rate, frequency) * d_rate) - d_next;
}

bool receive_stream::overflow(double frequency)
{
    // A transmitter may hold the air back by one slack, and the receiver has one of its own.
    const int backlog = d_settings.radio.backlog;
    const double patience = backlog ? backlog / d_rate : 2 * d_settings.slack;
    const auto kept = std::int64_t(std::min(patience, lane::memory(d_rate)) * d_rate);
    const double interval = d_settings.overflow_interval;
    std::int64_t lost = waiting(frequency);
    if (lost > kept) {
        lost -= backlog ? kept : 0;
    } else {
        if (interval == 0 || d_heard < interval * d_rate)
            return false;
        lost = d_settings.overflow_length;
        d_heard = 0;
    }
    d_next += lost;
    d_elapsed += lost;
    return true;
}

/// The lanes in the band become users of the model, in their order, up to this one.
void receive_stream::admit(int last, double frequency)
{
    for (int index = 0; index <= last; index++)
        if (d_air[index].reaches(d_rate, frequency) &&
            std::find(d_lanes.begin(), d_lanes.end(), index) == d_lanes.end())
            d_lanes.push_back(index);
    while (d_model.users() < int(d_lanes.size()))
        d_model.add_user();
}

void receive_stream::hear(int count, double frequency)
{
    for (int index = d_air.lanes() - 1; index >= 0; index--) {
        if (d_air[index].sounds(d_next, count, d_rate, frequency)) {
            admit(index, frequency);
            d_heard += count;
            break;
        }
    }
    d_input.assign(count, 0);
    if (d_lanes.empty())
        d_model.push(0, d_input.data(), count);
    for (std::size_t user = 0; user < d_lanes.size(); user++) {
        const lane& sender = d_air[d_lanes[user]];
        sender.listen(d_next, count, d_rate, frequency, d_input.data());
        if (d_settings.loss_db) {
            const double dbm = sender.power_dbm() + reference_dbfs - *d_settings.loss_db;
            const float factor = std::pow(10, (dbm - reference_dbm) / 20);
            for (cf32& sample : d_input)
                sample *= factor;
        }
        d_model.push(int(user), d_input.data(), count);
    }
    d_next += count;
}

/// Turns the jammer on or off as is due, and returns for how many samples that holds.
std::int64_t receive_stream::switch_jammer()
{
    const std::int64_t interval = std::llround(d_settings.jammer_interval * d_rate);
    if (interval == 0)
        return max_read;
    const std::int64_t duration = std::llround(d_settings.jammer_duration * d_rate);
    const std::int64_t place = d_elapsed % interval;
    const bool on = d_elapsed >= interval && place < duration;
    d_model.set_jammer(on ? d_settings.channel.jammer.kind : "none");
    return (on ? duration : interval) - place;
}

int receive_stream::read(void* const* out, int limit, double frequency, double gain)
{
    limit = int(std::min<std::int64_t>({ limit, max_read, switch_jammer() }));
    const std::int64_t arrived = waiting(frequency);
    if (arrived < std::min<double>(limit, packet_time * d_rate))
        return 0;
    if (const auto count = std::min(d_model.missing(0, limit), arrived); count > 0)
        hear(int(count), frequency);
    for (std::size_t i = 0; i < d_antennas.size(); i++)
        d_outputs[d_antennas[i]] = static_cast<cf32*>(out[i]);
    d_model.set_gain_db(reference_dbm + gain - d_settings.radio.full_scale_dbm - reference_dbfs);
    const auto count = d_model.pull(d_outputs.data(), limit).count;
    d_elapsed += count;
    return int(count);
}

void receive_stream::detune(cf32* samples, int count, double offset) const
{
    for (int n = 0; offset != 0 && n < count; n++) {
        const double turns = std::fmod(-offset / d_rate * double(d_elapsed - count + n), 1);
        samples[n] *= std::isnan(offset) ? 0 : cf32(std::polar(1.0, 2 * core::pi * turns));
    }
}

std::int64_t receive_stream::elapsed_ns() const { return std::llround(1e9L * d_elapsed / d_rate); }

} // namespace gr::mash::virtual_radio
