// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/freshness.h"

#include "core/format/slots.h"
#include "core/lock/timeline.h"

namespace gr::mash::core {

freshness::freshness(double samp_rate, double max_time_error, double max_clock_ppm)
{
    set_limits(samp_rate, max_time_error, max_clock_ppm);
}

void freshness::set_limits(double samp_rate, double max_time_error, double max_clock_ppm)
{
    // One slot more allows for the signal's way through filters and air.
    d_tolerance = std::llround(max_time_error * samp_rate) + slot_samples;
    d_earlier += (d_clock_error - 1e-6 * max_clock_ppm) * d_index;
    d_clock_error = 1e-6 * max_clock_ppm;
}

void freshness::advance(const clock_reading& now, std::optional<std::int64_t> heard, bool following)
{
    d_index = now.index;
    const auto drift =
        std::max<std::int64_t>(d_drift, std::ceil(d_earlier + d_clock_error * d_index));
    const std::int64_t step = drift - d_drift;
    d_drift = drift;
    if (!heard || (now.live && !following))
        d_reference = now.origin;
    else
        d_reference =
            std::min(now.origin, std::max(*heard, d_reference + (now.live ? step : -step)));

    const std::int64_t ahead =
        std::clamp(heard.value_or(now.origin), now.origin, now.origin + drift);
    d_plausible = { std::max(d_reference, now.origin - drift) - d_tolerance,
                    now.origin,
                    ahead + d_tolerance };
}

void freshness::skip(std::int64_t samples)
{
    d_reference = std::min(d_reference + samples, timeline::limit);
}

} // namespace gr::mash::core
