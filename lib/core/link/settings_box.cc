// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/settings_box.h"

#include "core/nulling/model_choice.h"

#include <sched.h>

#include <thread>
#include <tuple>
#include <utility>

namespace gr::mash::core {
namespace {

/// More gain little: one thread feeds them, and alone makes the steps of a lock, each of which
/// depends on the one before.
constexpr int most_default_threads = 4;

template <typename Settings>
auto changeable(Settings& all)
{
    return std::tie(all.max_carrier_offset, all.max_clock_ppm, all.max_time_error, all.taps);
}

int usable_cores()
{
#ifdef __linux__
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    return std::thread::hardware_concurrency();
}

} // namespace

receiver_settings completed(receiver_settings settings)
{
    check_limits(settings);
    check_users(settings.users);
    require(!settings.keys.empty(), "a receiver needs a key");
    require(settings.keys.size() * settings.users <= 64, "keys × users must be 64 at most");
    for (auto each = settings.keys.begin(); each != settings.keys.end(); ++each)
        require(std::find(settings.keys.begin(), each, *each) == each,
                "the same key is given twice; transmitters that share a key are its users");
    require(settings.antennas >= 1 && settings.antennas <= 16,
            "the link receiver takes 1 to 16 antennas, not " + std::to_string(settings.antennas));
    const int most = std::min(probed_taps, (max_stacked_rows / settings.antennas - 1) | 1);
    require(settings.taps == 0 || (settings.taps > 0 && settings.taps % 2 && settings.taps <= most),
            "taps must be 0, for automatic, or odd and at most " + std::to_string(most));
    require(settings.threads >= 0 && settings.threads <= 64, "threads must be between 0 and 64");
    if (!settings.threads)
        settings.threads = std::clamp(usable_cores(), 1, most_default_threads);
    auto& formats = settings.formats;
    const auto lacks = [&](const air_format* format) {
        return !format->has(settings.scheme, settings.way);
    };
    formats.erase(std::remove_if(formats.begin(), formats.end(), lacks), formats.end());
    require(!formats.empty(), "no air format has this scheme in this direction");
    return settings;
}

receiver_settings settings_box::get() const
{
    std::lock_guard lock(d_mutex);
    return d_settings;
}

void settings_box::set(const receiver_settings& settings)
{
    std::lock_guard lock(d_mutex);
    take(settings);
}

void settings_box::take(const receiver_settings& settings)
{
    if (changeable(std::as_const(d_settings)) == changeable(settings))
        return;
    receiver_settings next = d_settings;
    changeable(next) = changeable(settings);
    d_settings = d_checked(next);
    d_has_news = true;
}

void settings_box::bring_to(receiver_settings& own)
{
    std::lock_guard lock(d_mutex);
    changeable(own) = changeable(d_settings);
    d_has_news = false;
}

} // namespace gr::mash::core
