// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/acquirer.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core {
namespace {

using urgency = search_order::urgency;

/// Windows lie this far apart, but no more than a run with one frame and no lead-in is long.
constexpr double stride_s = 0.009;
constexpr int max_stride = 4;

/// Work is counted in correlations. This many per slot sweep ±1 s within `short_run_s`, the length
/// of a run of one packet with the default lead-in.
constexpr int far_per_slot = 26;
constexpr double short_run_s = 0.08;
/// Per window. One link's share covers its near span at 2 MS/s.
constexpr int near_per_link = 24, near_in_all = 48;
/// A last chance gets at least this many, about ±11 s at 2 MS/s.
constexpr int least_last_chance = 10000;

/// Patient links get a window in this many slots, which is inside any receiver's history. With
/// these correlations they then cost under half of what decoding one link does.
constexpr int patient_slots = 32;
constexpr int patient_in_all = 64, least_patient_sweep = 24;

/// While no symbols show, sync words are sought in one window of so many. That is 74 ms at 2 MS/s,
/// so the shortest run is still seen if the clocks agree.
constexpr int windows_per_glance = 8;

constexpr int group = sync_correlator::max_words;

std::vector<sync_words> words_of(const air_format& format, const search_settings& settings)
{
    std::vector<sync_words> words;
    for (const key& secret : settings.keys)
        for (int user = 0; user < settings.users; ++user)
            words.emplace_back(format, secret, user);
    return words;
}

std::vector<double> tunings_for(const search_settings& settings)
{
    constexpr double reach = sync_correlator::carrier_reach;
    const int count = std::max(1, int(std::ceil(settings.carrier_reach() / reach)));
    std::vector<double> carriers;
    for (int n = 0; n < count; ++n)
        carriers.push_back((2 * n + 1 - count) * reach);
    return carriers;
}

std::int64_t divide_up(std::int64_t count, std::int64_t parts)
{
    return (count + parts - 1) / parts;
}

/// Puts the earliest signal first: a repeater's or a replay's copy may be louder, but is later.
void rank(std::vector<sighting>& seen)
{
    std::sort(seen.begin(), seen.end(), [](const sighting& a, const sighting& b) {
        return std::pair(a.earliness(), a.strength) > std::pair(b.earliness(), b.strength);
    });
    const auto same = [](const sighting& a, const sighting& b) {
        return a.earliness() == b.earliness() && a.carrier == b.carrier;
    };
    seen.erase(std::unique(seen.begin(), seen.end(), same), seen.end());
}

} // namespace

bool any_eager(const std::vector<search_order>& orders)
{
    const auto is_eager = [](const search_order& order) { return order.need == urgency::eager; };
    return std::any_of(orders.begin(), orders.end(), is_eager);
}

acquirer::acquirer(const air_format& format,
                   const sample_history& history,
                   const search_settings& settings,
                   crew& helpers)
    : d_history(history), d_words(words_of(format, settings)), d_plans(d_words.size()),
      d_correlator(format, history.antennas(), helpers),
      d_whitener(history.antennas(), d_correlator.samples_read(), helpers),
      d_windows(history.antennas()), d_beacons(d_windows, settings, helpers),
      d_tunings(tunings_for(settings)),
      d_symbols(history.antennas(), d_tunings, settings.max_clock_ppm),
      d_samp_rate(settings.samp_rate),
      d_stride(std::min<std::int64_t>(slots_in(stride_s, d_samp_rate), max_stride)),
      d_sweep_windows(divide_up(slots_in(short_run_s, d_samp_rate), d_stride))
{
}

double acquirer::sweep_time(std::int64_t samples) const
{
    return samples / d_samp_rate * d_tunings.size() / far_per_slot;
}

bool acquirer::is_patient_window(std::int64_t first) const
{
    return slot_of(first) % patient_slots < d_stride;
}

bool acquirer::has_work(std::int64_t first,
                        const std::vector<search_order>& orders,
                        bool last_chance) const
{
    const auto is_due = [&](const search_order& order) {
        return order.need == urgency::patient ? last_chance || is_patient_window(first)
                                              : order.near || order.far;
    };
    return std::any_of(orders.begin(), orders.end(), is_due);
}

void acquirer::set_effort(double effort, bool heeds_symbols)
{
    d_effort = effort;
    d_heeds_symbols = heeds_symbols;
}

acquirer::tempo acquirer::next_tempo(const std::vector<search_order>& orders, bool last_chance)
{
    if (!d_heeds_symbols || !any_eager(orders) || d_symbols.may_be_sending(d_windows.all().front()))
        return tempo::full;
    const int waited = std::exchange(d_quiet_windows, (d_quiet_windows + 1) % windows_per_glance);
    return waited && !last_chance ? tempo::rest : tempo::glance;
}

/// A link without a share sits this window out.
std::vector<std::optional<search_share>> acquirer::share_out(
    std::int64_t first, const std::vector<search_order>& orders, bool last_chance, tempo now)
{
    std::vector<std::size_t> patient;
    std::int64_t near_links = 0, far_links = 0;
    for (std::size_t link = 0; link < orders.size(); ++link) {
        const search_order& order = orders[link];
        if (order.need == urgency::patient) {
            patient.push_back(link);
        } else if (order.sync_words) {
            near_links += order.near.has_value();
            far_links += order.far.has_value();
        }
    }

    std::vector<std::optional<search_share>> shares(orders.size());
    for (std::size_t link = 0; link < orders.size(); ++link) {
        const search_order& order = orders[link];
        if (order.need == urgency::patient || !(order.near || order.far))
            continue;
        search_share& share = shares[link].emplace();
        const bool eager = order.need == urgency::eager;
        if (!order.sync_words || (eager && now == tempo::rest))
            continue;
        if (order.near)
            share.near = std::clamp<std::int64_t>(near_in_all / near_links, 1, near_per_link);
        if (!order.far)
            continue;
        double in_all = (eager ? d_effort : 1) * far_per_slot * d_stride;
        if (last_chance && now == tempo::full)
            in_all = std::max<double>(in_all * d_sweep_windows, least_last_chance);
        auto budget = std::max<std::int64_t>(1, in_all / (far_links * d_tunings.size()));

        // Where a fine sweep is slow, or holds up other links, a coarse one finds the strong
        // signals sooner. Its first turn goes before all else.
        const std::int64_t slots = slots_in_window(*order.far, first).size();
        const int windows = last_chance ? 1 : d_sweep_windows;
        std::int64_t groups = 0;
        if (eager && now == tempo::glance) {
            budget = divide_up(budget, 4);
            groups = budget / 2;
        } else if (eager && (far_links > 1 || slots > budget * windows)) {
            const bool first_turn = !last_chance && !d_plans[link].has_glanced(order);
            groups = first_turn ? budget : std::min(budget / 2, divide_up(slots, group * windows));
        }
        share.coarse = groups * group;
        share.far = budget - groups;
    }

    if (!patient.empty() && (last_chance || is_patient_window(first))) {
        // All are tried where they are expected, which takes two correlations. One is swept.
        for (const std::size_t link : patient)
            shares[link].emplace();
        const int left = std::max<int>(patient_in_all - 2 * patient.size(), least_patient_sweep);
        const int fine = left / 4; // for weak signals
        shares[patient[d_patient_turn++ % patient.size()]] = { 0, fine, (left - fine) * group };
    }
    return shares;
}

std::vector<search_result>
acquirer::search(std::int64_t first, const std::vector<search_order>& orders, bool last_chance)
{
    std::vector<search_result> results(orders.size());
    if (!has_work(first, orders, last_chance) ||
        !d_whitener.load(d_history, first + sync_correlator::first_sample))
        return results;
    d_windows.add(d_whitener, first + sync_correlator::first_sample);
    const auto shares = share_out(first, orders, last_chance, next_tempo(orders, last_chance));
    find_sync_words(first, orders, shares, results);

    std::vector<const search_order*> for_beacons(orders.size());
    for (std::size_t link = 0; link < orders.size(); ++link)
        if (shares[link] && orders[link].beacons > 0)
            for_beacons[link] = &orders[link];
    d_beacons.search(first, for_beacons, d_effort, last_chance, results);
    for (search_result& result : results)
        rank(result.sightings);
    return results;
}

void acquirer::find_sync_words(std::int64_t first,
                               const std::vector<search_order>& orders,
                               const std::vector<std::optional<search_share>>& shares,
                               std::vector<search_result>& results)
{
    std::vector<sync_correlator::trial> trials, groups;
    for (std::size_t link = 0; link < orders.size(); ++link) {
        if (!shares[link] || !orders[link].sync_words)
            continue;
        const search_choice& choice = d_plans[link].choose(orders[link], first, *shares[link]);
        results[link].near_swept = choice.near_swept;
        results[link].far_swept = choice.far_swept;
        std::vector<sighting>* found = &results[link].sightings;
        for (const std::int64_t& slot : choice.fine)
            trials.push_back({ &d_words[link], &slot, 1, found });
        for (int n = 0, count = choice.coarse.size(); n < count; n += group)
            groups.push_back(
                { &d_words[link], &choice.coarse[n], std::min(group, count - n), found });
    }
    trials.insert(trials.end(), groups.begin(), groups.end());
    if (trials.empty())
        return;
    for (const double carrier : d_tunings) {
        d_correlator.tune(d_whitener, first, carrier);
        d_correlator.find(trials);
    }
}

} // namespace gr::mash::core
