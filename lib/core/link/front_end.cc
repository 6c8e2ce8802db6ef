// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/front_end.h"

namespace gr::mash::core {
namespace {

/// A lock decodes back through this much, more than a whole sweep of the search takes.
constexpr double history_s = 0.2;
/// In slots. The least holds those under way; the most, with all antennas, take 75 MB.
constexpr int least_history = 48, most_history = 256, most_history_in_all = 2048;
/// Inspecting one stretch in this many slots costs next to nothing, and warns within 40 ms.
constexpr int slots_between_inspections = 16;
/// The status tells of shedding for this long, in seconds of signal.
constexpr double shedding_shown_s = 1;
static_assert(excerpt_samples + slot_samples <= least_history * slot_samples);
static_assert(retry_slots * 16 <= most_history_in_all);

int slots_kept(const receiver_settings& settings)
{
    if (settings.brief_slots)
        return std::min(settings.brief_slots + 2, least_history);
    const int most = std::min(most_history, most_history_in_all / settings.antennas);
    return std::clamp<std::int64_t>(slots_in(history_s, settings.samp_rate),
                                    settings.links() > 1 ? retry_slots : least_history,
                                    most);
}

} // namespace

front_end::front_end(const receiver_settings& settings)
    : d_samp_rate(settings.samp_rate), d_history_slots(slots_kept(settings)),
      d_history(settings.antennas, d_history_slots * slot_samples, 2 * slot_samples),
      d_monitor(settings.antennas)
{
}

void front_end::append(const cf32* const* antennas, std::size_t first, int count)
{
    d_history.append(antennas, first, count);
    hand_over_excerpt(false);
    std::lock_guard lock(d_mutex);
    d_counts.samples += count;
    d_counts.samples_invalid = d_history.invalid();
    for (; d_next_inspection + input_monitor::stretch <= d_history.end();
         d_next_inspection += slots_between_inspections * slot_samples)
        if (!d_timeline.zeros_in(d_next_inspection, input_monitor::stretch))
            d_monitor.inspect(d_history, d_next_inspection);
}

void front_end::append_zeros(int count)
{
    d_history.append_zeros(count);
    hand_over_excerpt(false);
}

void front_end::pass_over(std::size_t count)
{
    std::lock_guard lock(d_mutex);
    d_counts.samples += count;
}

void front_end::finish(int padding)
{
    hand_over_excerpt(true);
    d_history.pad(padding);
}

std::int64_t front_end::stamp(long double seconds)
{
    if (!std::isfinite(seconds))
        return 0;
    const std::pair now(seconds, d_counts.samples), last = d_stamp.value_or(now);
    const long double step = (seconds - last.first) * d_samp_rate - (now.second - last.second);
    d_stamp = now;
    return std::llround(std::clamp<long double>(step, -timeline::limit, timeline::limit));
}

void front_end::count_loss(std::int64_t samples)
{
    std::lock_guard lock(d_mutex);
    ++d_counts.overflows;
    d_counts.samples_lost += samples;
}

void front_end::count_shed(std::uint64_t receiver_status::*counter)
{
    std::lock_guard lock(d_mutex);
    ++(d_counts.*counter);
    d_shedding_until = d_counts.samples + std::uint64_t(shedding_shown_s * d_samp_rate);
}

/// The last one reaches back as far as it must, or is all of a short input.
void front_end::hand_over_excerpt(bool is_last)
{
    const std::int64_t end = std::min(d_history.end(), d_next_excerpt + excerpt_samples);
    if (!on_excerpt || end - d_next_excerpt < (is_last ? 1 : excerpt_samples))
        return;
    const std::int64_t first = std::max<std::int64_t>(end - excerpt_samples, 0);
    const double time = (d_timeline.origin() + first) / d_samp_rate;
    excerpt taken{ d_history.antennas(), d_history.copy(first, end), time };
    d_next_excerpt +=
        std::clamp<std::int64_t>(on_excerpt(std::move(taken)), slot_samples, timeline::limit);
}

receiver_status front_end::describe() const
{
    std::lock_guard lock(d_mutex);
    receiver_status status = d_counts;
    status.shedding = status.samples < d_shedding_until;
    d_monitor.describe(status);
    return status;
}

} // namespace gr::mash::core
