// SPDX-License-Identifier: GPL-3.0-or-later
/// Which slot numbers each window tries for their sync words. The links share the work equally.
#include "core/sync/format_search.h"
#include "core/sync/symbol_watch.h"

#include <utility>

namespace gr::mash::core {
namespace {

using urgency = search_order::urgency;

/// Work is counted in correlations. This many per slot sweep ±1 s within `short_run_s`, the length
/// of a run of one packet with the default lead-in.
constexpr int far_per_slot = 26;
constexpr double short_run_s = 0.08;
/// Per window. One link's share covers its near span at 2 MS/s.
constexpr int near_per_link = 24, near_in_all = 48;
/// A last chance gets at least this many, about ±11 s at 2 MS/s.
constexpr int least_last_chance = 10000;

/// With these correlations, patient links cost under half of what decoding one link does. Their
/// sweep finds a user whose clock differs after all: at the defaults in about 0.2 s if one is
/// absent, and 5 s with 15.
constexpr int patient_in_all = 64, least_patient_sweep = 24;

/// While no symbols show, sync words are sought in one window of so many. That is 74 ms at 2 MS/s,
/// so the shortest run is still seen if the clocks agree.
constexpr int windows_per_glance = 8;

/// Symbols that two whole sweeps have not explained are most likely another key's. Until the air
/// changes, a coarse sweep then goes on at half the pace, which the history makes up for. The near
/// one slows down by this factor, and the fine one by twice that.
constexpr int telling_sweeps = 2, fruitless_slowing = 10;

/// In products: the time of a correlation.
constexpr double trial_work = 40e3;

constexpr int group = sync_correlator::max_words;

std::vector<double> tunings_for(const receiver_settings& settings)
{
    constexpr double reach = sync_correlator::carrier_reach;
    const int count = std::max(1, int(std::ceil(carrier_reach(settings) / reach)));
    std::vector<double> carriers;
    for (int n = 0; n < count; ++n)
        carriers.push_back((2 * n + 1 - count) * reach);
    return carriers;
}

std::int64_t divide_up(std::int64_t count, std::int64_t parts)
{
    return (count + parts - 1) / parts;
}

class sync_word_search final : public format_search
{
public:
    explicit sync_word_search(const search_setup& given)
        : d_settings(given.settings), d_windows(given.windows), d_plans(d_settings.links()),
          d_fruitless(d_settings.links()),
          d_correlator(given.format, d_settings.antennas, given.helpers),
          d_tunings(tunings_for(d_settings)),
          d_symbols(d_settings.antennas, d_tunings, d_settings.max_clock_ppm),
          d_stride(window_stride(d_settings.samp_rate)),
          d_sweep_windows(divide_up(slots_in(short_run_s, d_settings.samp_rate), d_stride))
    {
        for (const key& secret : d_settings.keys) {
            const key root = given.format.root_key(secret, d_settings.way);
            for (int user = 0; user < d_settings.users; ++user)
                d_words.push_back(sync_words(given.format, root, user));
        }
    }
    int samples_read() const override { return d_correlator.samples_read(); }
    void search(const search_window& now, std::vector<search_result>& results) override;

private:
    /// For the links that are eager.
    enum class tempo {
        full,
        glance, ///< no symbols show, so a coarse and a fine sweep share a quarter of the work
        rest,   ///< between two glances
    };
    tempo next_tempo(const search_window& now);
    std::vector<search_share> share_out(const search_window& now);

    const receiver_settings& d_settings;
    const recent_windows& d_windows;
    std::vector<secret_words> d_words;
    std::vector<search_plan> d_plans;
    std::vector<std::int64_t> d_fruitless; ///< numbers tried since the air last changed
    sync_correlator d_correlator;
    std::vector<double> d_tunings; ///< their carriers
    symbol_watch d_symbols;
    int d_quiet_windows = 0; ///< since the last glance
    int d_stride;
    int d_sweep_windows; ///< in a transmitter's lead-in
    std::size_t d_patient_turn = 0;
};

sync_word_search::tempo sync_word_search::next_tempo(const search_window& now)
{
    const auto is_eager = [](const search_order* order) {
        return order && order->need == urgency::eager;
    };
    if (d_settings.can_wait || std::none_of(now.orders.begin(), now.orders.end(), is_eager) ||
        d_symbols.may_be_sending(d_windows.all().front()))
        return tempo::full;
    const int waited = std::exchange(d_quiet_windows, (d_quiet_windows + 1) % windows_per_glance);
    return waited && !now.last_chance ? tempo::rest : tempo::glance;
}

std::vector<search_share> sync_word_search::share_out(const search_window& now)
{
    const tempo pace = next_tempo(now);
    std::vector<std::size_t> patient, others;
    std::int64_t near_links = 0, far_links = 0;
    for (std::size_t link = 0; link < now.orders.size(); ++link)
        if (const search_order* order = now.orders[link];
            order && order->need == urgency::patient) {
            patient.push_back(link);
        } else if (order) {
            others.push_back(link);
            near_links += order->near.has_value();
            far_links += order->far.has_value();
        }

    std::vector<search_share> shares(now.orders.size());
    for (const std::size_t link : others) {
        const search_order& order = *now.orders[link];
        search_share& share = shares[link];
        const bool eager = order.need == urgency::eager;
        if (!eager || pace != tempo::full || now.stirs || now.last_chance || d_settings.can_wait)
            d_fruitless[link] = 0;
        if (eager && pace == tempo::rest)
            continue;
        if (order.near)
            share.near = std::clamp<std::int64_t>(near_in_all / near_links, 1, near_per_link);
        if (!order.far)
            continue;
        double in_all = (eager ? d_settings.search_effort : 1) * far_per_slot * d_stride;
        if (now.last_chance && pace == tempo::full)
            in_all = std::max<double>(in_all * d_sweep_windows, least_last_chance);
        auto budget = std::max<std::int64_t>(1, in_all / (far_links * d_tunings.size()));

        // Where a fine sweep is slow, or holds up other links, a coarse one finds the strong
        // signals sooner. Its first turn goes before all else. It then leaves half the work to the
        // fine one, for weak signals.
        const std::int64_t slots = slots_in_window(*order.far, now.first).size();
        const int windows = now.last_chance || d_settings.brief_slots ? 1 : d_sweep_windows;
        std::int64_t groups = 0;
        if (eager && pace == tempo::glance) {
            budget = divide_up(budget, 4); // hiding the symbols delays a lock, and no more
            groups = budget / 2;
        } else if (d_fruitless[link] > telling_sweeps * slots) {
            groups = std::min(budget / 2, divide_up(slots, 2 * group * windows));
            budget = groups + divide_up(budget, 2 * fruitless_slowing);
            share.near = divide_up(share.near, fruitless_slowing);
        } else if (eager && (far_links > 1 || slots > budget * windows)) {
            const bool first_turn = !now.last_chance && !d_plans[link].has_glanced(order);
            const std::int64_t all = divide_up(slots, group);
            groups = first_turn ? std::min(budget, all)
                     : d_settings.brief_slots
                         ? 0
                         : std::min(budget / 2, divide_up(slots, group * windows));
        }
        share.coarse = groups * group;
        share.far = budget - groups;
        d_fruitless[link] += share.far;
    }

    if (!patient.empty()) {
        // All are tried where they are expected, which takes two correlations. One is swept.
        const int left = std::max<int>(patient_in_all - 2 * patient.size(), least_patient_sweep);
        const int fine = left / 4; // for weak signals
        shares[patient[d_patient_turn++ % patient.size()]] = { 0, fine, (left - fine) * group };
    }
    return shares;
}

void sync_word_search::search(const search_window& now, std::vector<search_result>& results)
{
    const std::vector<search_share> shares = share_out(now);
    std::vector<sync_correlator::trial> trials, groups;
    for (std::size_t link = 0; link < shares.size(); ++link) {
        if (!now.orders[link])
            continue;
        const search_choice& choice =
            d_plans[link].choose(*now.orders[link], now.first, shares[link]);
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
        d_correlator.tune(now.white, now.first, carrier);
        d_correlator.find(trials);
        d_work += trial_work * trials.size();
    }
}

} // namespace

std::unique_ptr<format_search> search_for_sync_words(const search_setup& given)
{
    return std::make_unique<sync_word_search>(given);
}

double sweep_time(const receiver_settings& settings, std::int64_t samples)
{
    return samples / settings.samp_rate * tunings_for(settings).size() / far_per_slot;
}

} // namespace gr::mash::core
