// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/mark_search.h"

#include "core/testbed/marks.h"

#include <map>

namespace gr::mash::core {
namespace {

/// A sweep of all carriers and epochs takes this long, a quarter of the history.
constexpr double sweep_s = 0.055;
/// Unless that takes more blocks of carriers than this, a second. Input that can wait gets more,
/// and all its sweeps in one cycle.
constexpr double most_blocks_per_s = 1750, thorough_effort = 16;
/// A jammer can replay a beacon, and the edge of a mark shows one at wrong carriers. So the tests
/// of the slot numbers under them have a budget, of which a second's worth can be saved up.
constexpr double tests_per_s = 8000;
/// In standard deviations.
constexpr double number_bound = 6;
/// Around the signal as it was last heard: in slots, and in bins of the carrier.
constexpr int near_slots = 64, near_bins = 2;

constexpr int whitened_samples =
    (recent_windows::samples + kernel_block - 1) / kernel_block * kernel_block;

} // namespace

mark_search::mark_search(const receiver_settings& settings, const sample_history& history)
    : d_settings(settings), d_history(history),
      d_blocks(beacon_correlator::blocks_within(
          beacon_correlator::bins_within(carrier_reach(settings)))),
      d_beacon_words(beacon_words(mark_format().root_key(settings.keys[0], direction::forward))),
      d_whitener(settings.antennas, whitened_samples, *this), d_windows(settings.antennas),
      d_beacons(d_windows, settings.max_clock_ppm, *this), d_pilots(d_windows),
      d_effort(settings.can_wait ? thorough_effort : 1), d_tests(d_effort * tests_per_s)
{
    for (int user = 0; user < users; ++user)
        d_users.push_back(settings.secrets_of(user, mark_format()));
}

void mark_search::share(int count, const step& run)
{
    for (int index = 0; index < count; ++index)
        run(index, 0);
}

std::vector<mark_search::find>
mark_search::search(std::int64_t first, std::int64_t origin, const std::optional<sighting>& last)
{
    const double window_s = slot_samples / d_settings.samp_rate;
    const std::int64_t now = slot_of(origin + first);
    const std::int64_t doubt = slots_in(d_settings.max_time_error, d_settings.samp_rate) + 2;
    span numbers{ now - doubt, now, now + doubt };
    if (last) { // the clocks may have drifted apart since
        const std::int64_t due = slot_of(last->earliness() + first);
        if (std::abs(due - now) < 2 * doubt + epoch_slots)
            numbers = { std::min(numbers.low, due - near_slots),
                        due,
                        std::max(numbers.high, due + near_slots) };
    }
    const span epochs{ epoch_of(numbers.low), epoch_of(numbers.centre), epoch_of(numbers.high) };

    // A sweep has so many turns, each of a cycle's windows and with its share of the blocks.
    const std::int64_t blocks = d_blocks.size(), all = epochs.size() * blocks;
    const double most = d_effort * most_blocks_per_s * window_s;
    const std::int64_t least_turns = std::max(
        1.0, d_settings.can_wait ? 0 : std::round(sweep_s / window_s / cycle::least_slots));
    const std::int64_t share =
        std::min<std::int64_t>((all + least_turns - 1) / least_turns, std::max(1.0, most));
    const std::int64_t turns = std::max(least_turns, (all + share - 1) / share);
    d_sweep_windows = turns * cycle::least_slots;
    const std::int64_t sweep = d_searched / d_sweep_windows;
    // Each sweep takes its turns in another order, so as not to keep in step with a longer cycle.
    const std::int64_t turn = (d_searched++ / cycle::least_slots + sweep) % turns;
    std::map<std::int64_t, std::vector<span>> bins; // by epoch
    for (std::int64_t n = turn * share; n < std::min((turn + 1) * share, all); ++n)
        bins[epochs.nth(n / blocks)].push_back(d_blocks[n % blocks]);
    if (last && least_turns <= blocks) {
        const std::int64_t limit = beacon_correlator::most_reach - near_bins;
        const auto bin = std::clamp<std::int64_t>(
            std::llround(last->carrier / beacon_correlator::bin), -limit, limit);
        bins[epochs.centre].push_back({ bin - near_bins, bin, bin + near_bins });
    }
    d_tests = std::min(d_tests + d_effort * tests_per_s * window_s, d_effort * tests_per_s);

    // A window may hold only half of a mark, and then holds most of it in half of the sweeps.
    first += __builtin_parityll(sweep) * slot_samples / 2;
    if (bins.empty() || !d_whitener.load(d_history, first + sync_correlator::first_sample))
        return {};
    d_windows.add(d_whitener, first + sync_correlator::first_sample);
    d_beacons.load((sweep + sweep / 4) * 3 % 4);
    std::vector<find> found;
    for (const auto& [epoch, some] : bins) {
        std::vector<beacon_fix> fixes;
        d_beacons.select(d_beacon_words, epoch);
        d_beacons.find(some, fixes);
        span own{ std::max(numbers.low, epoch * epoch_slots),
                  0,
                  std::min(numbers.high, (epoch + 1) * epoch_slots) };
        own.centre = std::clamp(numbers.centre, own.low, own.high);
        for (const beacon_fix& fix : fixes)
            if (const std::optional<find> one =
                    d_tests > 0 ? number(fix, first, own) : std::nullopt)
                found.push_back(*one);
    }
    std::stable_sort(found.begin(), found.end(), [](const find& a, const find& b) {
        return a.seen.earliness() > b.seen.earliness();
    });
    return found;
}

/// The mark is the slot that starts in the window, or the one before it.
std::optional<mark_search::find>
mark_search::number(const beacon_fix& fix, std::int64_t first, const span& numbers)
{
    d_pilots.select(fix, first);
    for (int user = 0; user < users; ++user)
        for (std::int64_t n = 0; n < numbers.size(); ++n) {
            const std::int64_t slot = numbers.nth(n);
            const int past = slot - divide_down(slot, cycle::least_slots) * cycle::least_slots;
            if (past > 1)
                continue;
            --d_tests;
            if (std::optional<sighting> seen = d_pilots.test(d_users[user], slot, number_bound)) {
                seen->slot -= past;
                seen->position -= past * slot_samples;
                return find{ *seen, user };
            }
        }
    return std::nullopt;
}

} // namespace gr::mash::core
