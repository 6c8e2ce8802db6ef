// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/glimpse_box.h"

#include "core/link/front_end.h"

#include <thread>
#include <utility>

namespace gr::mash::core {

glimpse glimpse_box::take(int samples, double seconds)
{
    require(samples >= 0 && samples <= excerpt_samples, "a glimpse has at most 131,072 samples");
    require(seconds >= 0 && seconds <= 60, "a glimpse takes at most a minute");
    d_wanted_samples = samples;
    d_wanted_links = ~std::uint64_t(0);
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
    std::lock_guard lock(d_mutex);
    return std::exchange(d_taken, { {}, 0, std::vector<glimpse::slot>(d_links) });
}

void glimpse_box::offer(const sample_history& history)
{
    int count = d_wanted_samples;
    if (!count || history.end() < count || !d_wanted_samples.compare_exchange_strong(count, 0))
        return;
    std::vector<cf32> samples = history.copy(history.end() - count, history.end());
    std::lock_guard lock(d_mutex);
    d_taken.samples = std::move(samples);
    d_taken.antennas = history.antennas();
}

bool glimpse_box::wants_slot(int link)
{
    const std::uint64_t bit = std::uint64_t(1) << link;
    return d_wanted_links.fetch_and(~bit) & bit;
}

void glimpse_box::offer(const frame_task& task)
{
    const frame_result& result = task.result;
    if (!task.is_shown || !(result.seen || result.authenticated))
        return;
    std::lock_guard lock(d_mutex);
    d_taken.slots[task.job.link] = {
        result.nulled, result.symbols, result.sinr, result.interference
    };
}

} // namespace gr::mash::core
