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

std::int64_t receive_stream::waiting() const
{
    return std::int64_t(d_air.settled() * d_rate) - d_next;
}

bool receive_stream::overflow()
{
    // A transmitter may hold the air back by one slack, and the receiver has one of its own.
    const double patience = std::min(2 * d_settings.slack, lane::memory(d_rate));
    const double interval = d_settings.overflow_interval;
    std::int64_t lost = waiting();
    if (lost <= patience * d_rate) {
        if (interval == 0 || d_heard < interval * d_rate)
            return false;
        lost = d_settings.overflow_length;
        d_heard = 0;
    }
    d_next += lost;
    d_elapsed += lost;
    return true;
}

/// Each lane is a user of the model, from when it or a later one is first heard.
void receive_stream::hear(int count, double frequency)
{
    d_input.resize(count);
    bool heard = false;
    // Downwards, since a user joins in step with the first one.
    for (int index = d_air.lanes() - 1; index >= 0; index--) {
        heard |= d_air[index].listen(d_next, count, d_rate, frequency, d_input.data());
        while (heard && d_model.users() <= index)
            d_model.add_user();
        if (d_model.users() <= index)
            continue;
        if (d_settings.loss_db) {
            const double dbm = d_air[index].power_dbm() + reference_dbfs - *d_settings.loss_db;
            const float factor = std::pow(10, (dbm - reference_dbm) / 20);
            for (cf32& sample : d_input)
                sample *= factor;
        }
        d_model.push(index, d_input.data(), count);
    }
    d_heard += heard ? count : 0;
    d_next += count;
}

int receive_stream::read(void* const* out, int limit, double frequency, double gain)
{
    limit = std::min(limit, max_read);
    const std::int64_t arrived = waiting();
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

std::int64_t receive_stream::elapsed_ns() const { return std::llround(1e9L * d_elapsed / d_rate); }

} // namespace gr::mash::virtual_radio
