// SPDX-License-Identifier: GPL-3.0-or-later
/// Which epochs, carriers and slot numbers each window tries for a beacon and its pilots. The keys
/// share the work equally.
#include "core/dsp/stage_timer.h"
#include "core/sync/beacon_queue.h"
#include "core/sync/format_search.h"
#include "core/sync/pilot_correlator.h"

#include <utility>

namespace gr::mash::core {
namespace {

using urgency = search_order::urgency;

/// A sweep of all carriers and epochs takes this long, which is less than any run.
constexpr double sweep_s = 0.055;
/// Once the air has been steady for a while, a sweep has only signals to find that are too weak to
/// stir it. Their runs are longer.
constexpr double steady_s = 0.5, steady_sweep_s = 0.075;
/// Unless that takes more bins than this: three times those of the defaults at 2 MS/s.
constexpr double most_bins_per_s = 12500;
/// A last chance gets the work of so many seconds.
constexpr double last_chance_s = 0.2;

/// An absent user of a key that is heard in another format gets this share of the work. It gets all
/// for some slots after a source has come on the air.
constexpr double unlikely_share = 1.0 / 32;
constexpr int stirred_slots = 100;

/// Slot numbers are tried only under a beacon, which a jammer may have replayed. So they have a
/// budget. It can be saved up for a whole epoch, or for each user's default range at 2 MS/s.
constexpr double numbers_per_s = 8000, numbers_per_user = 900;
/// A beacon this near to a signal's timing is that signal's, or its echo's.
constexpr int echo_samples = 40;
constexpr int patient_numbers = 24;
/// In standard deviations: for a slot number among many, and for one that another user suggests.
constexpr double number_bound = 6, expected_bound = 5;

/// In products: the time of a bin on one antenna, and of a slot number.
constexpr double bin_work = 20e3, number_work = 70e3;

/// The numbers that a slot at this position can have within an epoch, or next to it.
span numbers_in(const span& earliness, std::int64_t position, std::int64_t epoch)
{
    span numbers{ std::max(slot_of(earliness.low + position - 1) + 1, epoch * epoch_slots - 1),
                  slot_of(earliness.centre + position + slot_samples / 2),
                  std::min(slot_of(earliness.high + position), (epoch + 1) * epoch_slots) };
    if (numbers.size())
        numbers.centre = std::clamp(numbers.centre, numbers.low, numbers.high);
    return numbers;
}

class beacon_search final : public format_search
{
public:
    explicit beacon_search(const search_setup& given);
    int samples_read() const override { return recent_windows::samples; }
    void search(const search_window& now, std::vector<search_result>& results) override;

private:
    /// Goes round the bins of some epochs.
    struct bin_sweep {
        std::int64_t place = 0, turns = 0; ///< the place counts blocks
        double credit = 0;                 ///< in bins
    };
    /// A link that the present window is searched for.
    struct request {
        int link;
        const search_order& order;
        search_result& result;
    };
    struct key_sweep {
        secret_words words;
        std::vector<request> users{};
        bin_sweep all{}, likely{};
        beacon_queue waiting{};
    };
    struct link_sweep {
        std::optional<frame_secrets> secrets; ///< made when a beacon is first found
        sweep numbers;
        /// The check that is under way, and the bins that were tried for it.
        std::tuple<int, bool, bool> check{};
        std::int64_t checked = 0;
    };

    void search_key(key_sweep& key, double most_bins);
    std::int64_t sweep_on(key_sweep& key, bin_sweep& self, const span& epochs, double credit);
    double number(const key_sweep& key, const beacon_queue::entry& found, double budget);
    bool test(const request& user, const std::vector<std::int64_t>& numbers, std::size_t expected);

    const air_format& d_format;
    const receiver_settings& d_settings;
    int d_reach;                ///< in bins
    std::vector<span> d_blocks; ///< of those bins, from the centre outwards
    const recent_windows& d_windows;
    beacon_correlator d_beacons;
    pilot_correlator d_pilots;
    std::vector<key_sweep> d_keys;
    std::vector<link_sweep> d_links;
    std::int64_t d_first = 0;
    double d_seconds = 0; ///< that the present window stands for
    std::int64_t d_stirred_until = 0;
    double d_most_numbers;
    double d_numbers; ///< that may be tried at present
};

beacon_search::beacon_search(const search_setup& given)
    : d_format(given.format), d_settings(given.settings),
      d_reach(beacon_correlator::bins_within(carrier_reach(d_settings))),
      d_blocks(beacon_correlator::blocks_within(d_reach)), d_windows(given.windows),
      d_beacons(d_windows, d_settings.max_clock_ppm, given.helpers), d_pilots(d_windows),
      d_links(d_settings.links()),
      d_most_numbers(std::max<double>(epoch_slots + 100, numbers_per_user * d_settings.users)),
      d_numbers(d_most_numbers)
{
    for (const key& secret : d_settings.keys)
        d_keys.push_back({ beacon_words(d_format.root_key(secret, d_settings.way)) });
}

void beacon_search::search(const search_window& now, std::vector<search_result>& results)
{
    const auto& [first, white, orders, last_chance, stirs] = now;
    const double effort = d_settings.search_effort;
    for (key_sweep& key : d_keys)
        key.users.clear();
    int wanted = 0;
    for (int link = 0; link < d_settings.links(); ++link)
        if (orders[link]) {
            std::vector<request>& users = d_keys[link / d_settings.users].users;
            wanted += users.empty();
            users.push_back({ link, *orders[link], results[link] });
        }
    if (!wanted)
        return;
    const stage_timer timer("search");
    if (stirs || d_settings.can_wait)
        d_stirred_until = first + stirred_slots * slot_samples;
    const double elapsed =
        d_settings.brief_slots && first == 0 // it may have no other window
            ? sweep_s
            : std::max<std::int64_t>(first - d_first, slot_samples) / d_settings.samp_rate;
    d_first = first;
    d_seconds = last_chance
                    ? last_chance_s
                    : std::min(elapsed, std::max(sweep_s, slot_samples / d_settings.samp_rate));
    d_numbers = std::min(d_numbers + effort * numbers_per_s * std::max(elapsed, d_seconds),
                         effort * d_most_numbers);
    for (key_sweep& key : d_keys) {
        if (key.users.empty())
            continue;
        key.waiting.follow(d_beacons, key.words, d_windows.all().front().start);
        search_key(key, effort * most_bins_per_s * d_seconds / wanted);
        if (beacon_queue::entry* next = key.waiting.front())
            next->tried += number(key, *next, d_numbers / wanted);
    }
}

void beacon_search::search_key(key_sweep& key, double most_bins)
{
    std::optional<span> epochs;
    const auto include = [&](const std::optional<span>& earliness) {
        if (!earliness || !earliness->size())
            return;
        const span slots = slots_in_window(*earliness, d_first);
        const span own{ epoch_of(slots.low - 1), epoch_of(slots.centre), epoch_of(slots.high) };
        epochs = epochs ? span{ std::min(epochs->low, own.low),
                                epochs->centre,
                                std::max(epochs->high, own.high) }
                        : own;
    };
    double share = 0;
    for (const request& user : key.users) {
        const bool is_unlikely =
            d_first > d_stirred_until && user.order.format && user.order.format != &d_format;
        share = std::max(share, is_unlikely ? unlikely_share : 1);
        include(user.order.expected.empty() ? user.order.near : user.order.expected.back());
    }
    const std::optional<span> likely = epochs;
    for (const request& user : key.users) {
        std::for_each(user.order.expected.begin(), user.order.expected.end(), include);
        include(user.order.near);
        include(user.order.far);
    }

    const auto bins_in = [&](const span& some) { return some.size() * (2 * d_reach + 1); };
    const bool is_steady = d_first - d_stirred_until > steady_s * d_settings.samp_rate;
    const double pace = is_steady ? steady_sweep_s : sweep_s;
    const auto due = [&](const span& some) { return bins_in(some) * d_seconds / pace; };
    // A sweep that is too wide to keep its pace leaves up to half of the work to a narrow one.
    if (likely && due(*epochs) > most_bins && likely->size() < epochs->size()) {
        const double credit = std::min(due(*likely), most_bins / 2);
        sweep_on(key, key.likely, *likely, share * credit);
        most_bins -= credit;
    }
    const std::int64_t turn = epochs ? bins_in(*epochs) : 0;
    const std::int64_t count =
        turn ? sweep_on(key, key.all, *epochs, share * std::min(due(*epochs), most_bins)) : 0;

    for (const auto& [link, order, result] : key.users) {
        link_sweep& user = d_links[link];
        const std::tuple check(order.round, order.near.has_value(), order.far.has_value());
        user.checked = count + (std::exchange(user.check, check) == check ? user.checked : 0);
        if (order.need == urgency::check && user.checked >= turn) {
            result.near_swept = order.near.has_value();
            result.far_swept = order.far.has_value();
            user.checked = 0;
        }
    }
}

/// Returns the bins that it tried, which are a turn's at most.
std::int64_t
beacon_search::sweep_on(key_sweep& key, bin_sweep& self, const span& epochs, double credit)
{
    const int blocks = d_blocks.size();
    const std::int64_t turn = epochs.size() * blocks;
    self.credit += credit;
    std::int64_t left = turn, count = 0;
    std::vector<span> some;
    std::vector<beacon_fix> fixes;
    // A block begins on any credit, and the next window makes up for it.
    while (left > 0 && self.credit > 0) {
        if (!count)
            d_beacons.load(self.turns * 3 % 4);
        self.place %= turn;
        const std::int64_t epoch = epochs.nth(self.place / blocks);
        some.clear();
        for (int n = self.place % blocks; n < blocks && left > 0 && self.credit > 0; ++n, --left) {
            self.credit -= some.emplace_back(d_blocks[n]).size();
            count += some.back().size();
        }
        self.place += some.size();
        self.turns += self.place == turn;
        fixes.clear();
        d_beacons.select(key.words, epoch);
        d_beacons.find(some, fixes);
        for (const beacon_fix& fix : fixes) {
            const beacon_queue::entry found{ epoch, fix, d_windows.all().front().start };
            const bool waits = d_numbers < d_most_numbers / 2;
            number(key, found, waits ? 0 : d_numbers);
            if (waits)
                key.waiting.add(found);
        }
    }
    self.credit = std::min(self.credit, 0.0);
    d_work += bin_work * count * d_settings.antennas;
    return count;
}

/// Expected numbers cost nothing of the budget. Returns the share of the rest that it tried.
double beacon_search::number(const key_sweep& key, const beacon_queue::entry& found, double budget)
{
    const std::int64_t position = d_pilots.select(found.fix, d_first);
    // A beacon that one user accounts for is not swept for the others, who share its clock.
    bool is_explained = false;
    std::vector<std::int64_t> numbers;
    for (const request& user : key.users) {
        numbers.clear();
        for (const span& likely : user.order.expected) {
            sweep().take(numbers_in(likely, position, found.epoch), epoch_slots, true, numbers);
            const std::int64_t late = likely.centre + position + echo_samples;
            is_explained |= within_slot(late) <= 2 * echo_samples;
        }
        const std::size_t expected = numbers.size();
        if (user.order.near && budget > 0 && found.tried == 0)
            sweep().take(
                numbers_in(*user.order.near, position, found.epoch), epoch_slots, true, numbers);
        is_explained |= test(user, numbers, expected);
    }

    double tried = budget > 0;
    const std::int64_t share = std::max(budget, 0.0) / key.users.size();
    for (const request& user : key.users) {
        if (!user.order.far || (is_explained && user.order.need != urgency::check))
            continue;
        const span far = numbers_in(*user.order.far, position, found.epoch);
        const bool is_patient = user.order.need == urgency::patient;
        const std::int64_t most =
            is_patient ? std::min<std::int64_t>(share, patient_numbers) : share;
        if (most >= far.size())
            d_links[user.link].numbers = {};
        numbers.clear();
        d_links[user.link].numbers.take(far, most, true, numbers);
        if (far.size())
            tried = std::min(tried, double(numbers.size()) / far.size());
        is_explained |= test(user, numbers, 0);
    }
    return tried;
}

/// The first so many of the numbers are `expected`. True if one of them all is sighted.
bool beacon_search::test(const request& user,
                         const std::vector<std::int64_t>& numbers,
                         std::size_t expected)
{
    const auto& [link, order, result] = user;
    std::optional<frame_secrets>& secrets = d_links[link].secrets;
    if (!secrets)
        secrets.emplace(d_settings.secrets_of(link, d_format));
    const std::size_t before = result.sightings.size();
    // A copy may lie whole slots behind. The check that follows a lock finds its original.
    for (std::size_t n = 0; n < numbers.size(); ++n) {
        d_numbers -= n >= expected;
        d_work += number_work;
        const auto seen =
            d_pilots.test(*secrets, numbers[n], n < expected ? expected_bound : number_bound);
        if (seen)
            result.sightings.push_back(*seen);
        if (seen && order.need != urgency::check)
            break;
    }
    return result.sightings.size() > before;
}

} // namespace

std::unique_ptr<format_search> search_for_beacons(const search_setup& given)
{
    return std::make_unique<beacon_search>(given);
}

} // namespace gr::mash::core
