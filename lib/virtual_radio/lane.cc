// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_radio/lane.h"

#include "core/dsp/delay_filter.h"

#include <algorithm>
#include <cmath>

namespace gr::mash::virtual_radio {

using core::delay_reach;
using core::delay_steps;

void lane::announce(std::int64_t next, const emission& how)
{
    if (how.rate != d_rate) {
        d_begin = d_end = d_zeros_from = 0;
        d_rate = how.rate;
    }
    d_lag = how.delay - std::floor(how.delay);
    d_next = next;
    d_slack = how.slack;
}

void lane::write(const cf32* samples, std::int64_t count)
{
    const std::int64_t first = d_next;
    if (first - d_end >= capacity)
        d_begin = first;
    else
        for (std::int64_t n = d_end; n < first; n++)
            d_ring[n % capacity] = 0;
    const auto limit = [](float x) { return std::isnan(x) ? 0 : std::clamp(x, -1.f, 1.f); };
    for (std::int64_t n = 0; n < count; n++)
        d_ring[(first + n) % capacity] = { limit(samples[n].real()), limit(samples[n].imag()) };
    if (std::any_of(samples, samples + count, [](cf32 x) { return x != 0.f; }))
        d_zeros_from = first + count;
    d_end = first + count;
    d_next = first + count;
}

double lane::settled(double present) const
{
    const double slack = d_slack;
    if (slack == 0)
        return present;
    const double sent = (d_next - delay_reach - 1) / d_rate;
    return present - sent > slack ? present : std::min(present, sent);
}

bool lane::reaches(double rate, double frequency) const
{
    return std::abs(d_frequency - frequency) < rate / 2;
}

bool lane::sounds(std::int64_t first, int count, double rate, double frequency) const
{
    const double ratio = d_rate / rate;
    const auto origin = std::int64_t(static_cast<long double>(first) * ratio - d_lag);
    return reaches(rate, frequency) && origin < std::min(+d_end, d_zeros_from + delay_reach) &&
           origin + count * ratio > std::max<std::int64_t>(d_begin, d_end - capacity);
}

void lane::listen(std::int64_t first, int count, double rate, double frequency, cf32* out) const
{
    const std::int64_t end = d_end, begin = std::max<std::int64_t>(d_begin, end - capacity);
    const double shift = d_frequency - frequency, ratio = d_rate / rate, lag = d_lag;
    // Sample numbers count from boot, and outgrow a double's fraction.
    const long double start = static_cast<long double>(first) * ratio - lag;
    const auto origin = std::int64_t(start);
    if (!sounds(first, count, rate, frequency) || std::isnan(shift)) {
        std::fill_n(out, count, 0);
        return;
    }

    const auto sent = [&](std::int64_t n) {
        return n >= begin && n < end ? d_ring[n % capacity] : cf32();
    };
    if (ratio == 1 && lag == 0 && shift == 0) {
        for (int n = 0; n < count; n++)
            out[n] = sent(first + n);
        return;
    }
    const auto interpolate = [&](double place) {
        const auto steps = std::llround(place * delay_steps);
        const float* weights = core::delay_filter(steps % delay_steps);
        cf32 sum = 0;
        for (int k = 0; k < 2 * delay_reach; k++)
            sum += weights[k] * sent(origin + steps / delay_steps - delay_reach + 1 + k);
        return sum;
    };
    const double turns = shift / rate;
    const auto phase = double(std::fmod(static_cast<long double>(first) * turns, 1.0L));
    const core::cf64 rotation = std::polar(1.0, 2 * core::pi * turns);
    core::cf64 carrier = std::polar(1.0, 2 * core::pi * phase);
    for (int n = 0; n < count; n++, carrier *= rotation) {
        const cf32 value = ratio == 1 && lag == 0 ? sent(first + n)
                                                  : interpolate(double(start - origin) + n * ratio);
        out[n] = value * cf32(carrier);
    }
}

} // namespace gr::mash::virtual_radio
