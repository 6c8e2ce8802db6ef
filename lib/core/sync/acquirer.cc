// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/acquirer.h"

#include <utility>

namespace gr::mash::core {
namespace {

using urgency = search_order::urgency;

/// Patient links get a window in this many slots, which is inside any receiver's history.
constexpr int patient_slots = 32;
/// Whitening has an allowance, of which so many windows' worth can be saved. Under this share of
/// that, the whitener is thrifty. With none left, every other window is left out: a sweep then
/// still ends within the history.
constexpr double saved_windows = 32, thrifty_share = 0.5;
/// A source that comes or goes shows as a step in the whitener's leftover: one of a least size, and
/// so many times the usual steps, which motion makes.
constexpr double least_step = 0.3, usual_steps = 4, step_gain = 1.0 / 8;

/// The passes over each antenna's samples take as long as this many products.
constexpr double window_work = 0.5e6;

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

acquirer::acquirer(const receiver_settings& settings, const sample_history& history, crew& helpers)
    : d_settings(settings), d_history(history), d_windows(settings.antennas)
{
    int samples = 0;
    for (const air_format* format : settings.formats) {
        const auto make = format->sync_symbols ? search_for_sync_words : search_for_beacons;
        d_searches.push_back(make({ *format, settings, d_windows, helpers }));
        samples = std::max(samples, d_searches.back()->samples_read());
    }
    d_whitener.emplace(
        settings.antennas, (samples + kernel_block - 1) / kernel_block * kernel_block, helpers);
    d_allowance = { saved_windows * d_whitener->fair_work(), d_whitener->fair_work() / stride() };
}

/// Whether no more than this share of the savings is left, and that matters.
bool acquirer::is_short(const search_order& order, double share) const
{
    return !d_settings.can_wait && !order.has_time && !d_allowance.is_left(share);
}

bool acquirer::whiten(std::int64_t first, bool thrifty)
{
    const std::int64_t last = std::exchange(d_last_first, first);
    d_allowance.pass(std::max<double>(first - last, 0) / slot_samples);
    const double before = d_whitener->work();
    const bool has_output =
        d_whitener->load(d_history, first + sync_correlator::first_sample, thrifty);
    d_allowance.spend(d_whitener->work() - before);
    return has_output;
}

bool acquirer::is_due(std::int64_t first, const search_order& order, bool last_chance) const
{
    if (is_short(order, 0) && !last_chance && slot_of(first) / stride() % 2)
        return false;
    if (order.need != urgency::patient)
        return order.near || order.far;
    return last_chance || slot_of(first) % patient_slots < stride();
}

bool acquirer::has_work(std::int64_t first, const std::vector<search_order>& orders) const
{
    return std::any_of(orders.begin(), orders.end(), [&](const search_order& order) {
        return is_due(first, order);
    });
}

double acquirer::work() const
{
    double all = d_work + d_whitener->work();
    for (const auto& each : d_searches)
        all += each->work();
    return all;
}

bool acquirer::is_stirred_by(double leftover)
{
    const double step = std::abs(leftover - std::exchange(d_leftover, leftover));
    const double telling_step = least_step + usual_steps * d_usual_step;
    d_usual_step += step_gain * (std::min(step, telling_step) - d_usual_step);
    return step > telling_step;
}

std::vector<search_result>
acquirer::search(std::int64_t first, const std::vector<search_order>& orders, bool last_chance)
{
    std::vector<search_result> results(orders.size());
    const bool thrifty = std::all_of(orders.begin(), orders.end(), [&](const search_order& order) {
        return is_short(order, thrifty_share);
    });
    if (!(last_chance || has_work(first, orders)) || !whiten(first, thrifty))
        return results;
    d_windows.add(*d_whitener, first + sync_correlator::first_sample);
    d_work += window_work * d_settings.antennas;
    const bool stirs = is_stirred_by(d_whitener->leftover());
    for (std::size_t n = 0; n < d_searches.size(); ++n) {
        search_window now{ first, *d_whitener, {}, last_chance, stirs };
        for (const search_order& order : orders) {
            const bool fits = order.need != urgency::check || order.format == d_settings.formats[n];
            now.orders.push_back(fits && is_due(first, order, last_chance) ? &order : nullptr);
        }
        d_searches[n]->search(now, results);
    }
    for (search_result& result : results)
        rank(result.sightings);
    return results;
}

} // namespace gr::mash::core
