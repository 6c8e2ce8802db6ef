// SPDX-License-Identifier: GPL-3.0-or-later
/// link_tracker and the search plan, against their invariants under random events.
#include "core/lock/link_tracker.h"
#include "core/lock/timeline.h"

#include <boost/test/unit_test.hpp>

#include <random>
#include <set>

namespace gr::mash::core::qa {
namespace {

constexpr double rate = 2e6, ppm = 50;
constexpr std::int64_t epoch = 3'600'000'000'000'000;

enum class event { tick, acquire, hit, miss, skip, swept, search_anew };

receiver_settings settings_for(double max_time_error)
{
    receiver_settings settings;
    settings.samp_rate = rate;
    settings.max_clock_ppm = ppm;
    settings.max_time_error = max_time_error;
    return settings;
}

/// A tracker, and the world that it is told of.
struct bench {
    bench(double max_time_error, bool live)
        : tracker(settings_for(max_time_error)),
          tolerance(max_time_error * rate + slot_samples), clock{ 0, epoch, live }
    {
        tick(0);
    }

    void tick(std::int64_t slots)
    {
        clock.index += slots * slot_samples;
        lowest_origin = std::min(lowest_origin, clock.origin);
        tracker.tick(clock);
    }

    void acquire(std::int64_t earliness, bool closing = false)
    {
        frame_job job;
        frame_result result;
        job.slot = slot_of(clock.index + earliness);
        result.position = job.slot * slot_samples - earliness;
        tracker.acquire(track(job, result, ppm), closing);
    }

    /// The next frame arrives this many samples later than predicted.
    void hit(double late = 0, bool closing = false)
    {
        const frame_job job = tracker.next_job().value_or(frame_job{});
        frame_result result;
        result.position = job.position + late;
        tracker.pass_job();
        tracker.hit(job.slot, result);
        tracker.heed({ true, false, closing, 0 });
    }

    /// The bound that docs/threat-model.md states.
    std::int64_t oldest_allowed() const
    {
        return lowest_origin - tolerance -
               (clock.live ? 0 : std::int64_t(std::ceil(1e-6 * ppm * clock.index)));
    }

    bool is(link_state state) const { return tracker.state() == state; }

    link_tracker tracker;
    std::int64_t tolerance;
    clock_reading clock;
    std::int64_t lowest_origin = epoch;
};

event any_event(bench& world, std::mt19937_64& random, int miss_percent)
{
    const auto between = [&](std::int64_t low, std::int64_t high) {
        return low + std::int64_t(random() % (high - low + 1));
    };
    const int draw = between(0, 199);
    if (draw < 40) {
        if (draw < 4) // a wall clock jitters; a start time can only be set back
            world.clock.origin = std::max<std::int64_t>(
                0, world.clock.origin + between(-20000, world.clock.live ? 30000 : 0));
        world.tick(between(1, 4));
        return event::tick;
    }
    if (draw < 44) {
        world.acquire(world.tracker.heard().value_or(world.clock.origin) +
                          between(-world.tolerance, world.tolerance / 2),
                      draw == 40);
        return event::acquire;
    }
    if (draw < 45) {
        const std::int64_t samples = std::min(between(0, 50) ? between(1, 1e7) : timeline::limit,
                                              timeline::limit - world.clock.origin);
        if (samples <= 0)
            return any_event(world, random, miss_percent);
        world.clock.origin += samples;
        world.lowest_origin += samples;
        world.tracker.skip(samples);
        return event::skip;
    }
    if (draw < 46) {
        between(0, 1) ? world.tracker.search_anew()
                      : world.tracker.check_again_at(world.clock.index + between(0, 1e5));
        return event::search_anew;
    }
    if (draw < 54) {
        world.tracker.swept(draw % 2, draw % 4 < 2);
        return event::swept;
    }
    if (between(0, 99) >= miss_percent) {
        world.hit(between(-probed_taps / 2, probed_taps / 2), draw == 199);
        return event::hit;
    }
    world.tracker.pass_job();
    world.tracker.miss();
    return event::miss;
}

/// The arrows of the drawing in docs/design.md.
bool may_change(link_state from, bool was_closing, event cause, link_state to)
{
    const bool was_locked = from == link_state::locked, was_coasting = from == link_state::coasting;
    if (to == link_state::locked)
        return cause == event::acquire || (cause == event::hit && was_coasting);
    if (to == link_state::coasting)
        return cause == event::miss && was_locked;
    if (to == link_state::ended)
        return cause == event::miss && was_locked && was_closing;
    if (cause == event::miss)
        return was_coasting;
    return cause != event::swept && cause != event::search_anew;
}

/// Names the first invariant that does not hold.
const char* broken_invariant(const bench& world)
{
    const link_tracker& tracker = world.tracker;
    const std::optional<track>& signal = tracker.following();
    const search_order order = tracker.order();
    if (tracker.next_job().has_value() !=
        (world.is(link_state::locked) || world.is(link_state::coasting)))
        return "there is a frame to decode just while locked or coasting";
    if (world.is(link_state::locked) && signal->misses() >= link_tracker::misses_to_coast)
        return "a lock has few misses";
    if (world.is(link_state::coasting) && (signal->misses() < link_tracker::misses_to_coast ||
                                           signal->misses() >= link_tracker::misses_to_drop))
        return "coasting has its number of misses";
    if (!world.is(link_state::locked) &&
        !(order.near && order.far && order.need == search_order::urgency::eager))
        return "without a lock, everything is searched";
    if (tracker.wants(world.oldest_allowed() - 1) ||
        (signal && signal->earliness() < world.oldest_allowed()))
        return "nothing stale is tried or followed";
    if (signal && !tracker.wants(signal->earliness() + probed_taps))
        return "an earlier signal is always wanted";
    if (world.is(link_state::locked) && tracker.wants(signal->earliness() - probed_taps))
        return "a lock never moves to a later signal";
    return nullptr;
}

} // namespace

BOOST_AUTO_TEST_CASE(the_tracker_keeps_its_invariants_under_random_events)
{
    std::set<std::pair<link_state, link_state>> changes;
    for (unsigned seed = 0; seed < 120; ++seed) {
        std::mt19937_64 random(seed);
        bench world(std::array{ 0.0, 0.05, 1.0 }[seed % 3], seed % 2);
        const int miss_percent = std::array{ 0, 5, 40, 90, 99 }[seed % 5];
        for (int step = 0; step < 3000; ++step) {
            const link_state before = world.tracker.state();
            const bool was_closing = world.tracker.is_closing();
            const event cause = any_event(world, random, miss_percent);
            const link_state after = world.tracker.state();
            const char* broken = broken_invariant(world);
            if (before != after) {
                changes.insert({ before, after });
                if (!may_change(before, was_closing, cause, after))
                    broken = "states change only as drawn";
            }
            if (broken)
                BOOST_FAIL("seed " << seed << ", step " << step << ": " << broken);
        }
    }
    BOOST_TEST(changes.size() == 8, "the events reach every change of state");
}

BOOST_AUTO_TEST_CASE(a_lock_goes_on_checking_for_an_earlier_signal)
{
    for (const auto& [miss_every, longest_near, longest_far] :
         { std::tuple(0, 256, 2048), { 3, 64, 512 } }) {
        bench world(1, false);
        world.acquire(epoch);
        for (int slot = 0, near = 0, far = 0; slot < 5000; ++slot) {
            miss_every&& slot % miss_every == 0 ? world.tracker.miss() : world.hit();
            world.tick(1);
            const search_order order = world.tracker.order();
            world.tracker.swept(order.near.has_value(), order.far.has_value());
            near = order.near ? 0 : near + 1;
            far = order.far ? 0 : far + 1;
            // With holes, the first checks come several times sooner.
            const int haste = miss_every && slot < 100 ? 2 : 1;
            if (near >= longest_near / haste || far >= longest_far / (haste * haste) ||
                !world.is(link_state::locked))
                BOOST_FAIL("no check by slot " << slot);
        }
    }
}

BOOST_AUTO_TEST_CASE(drift_is_followed_for_hours_but_a_faster_slide_is_not)
{
    constexpr std::int64_t slots_per_step = 100, steps = 30000;
    for (const double slide_ppm : { -ppm, ppm, 1.5 * ppm }) {
        bench world(0.05, false);
        std::int64_t step = 0;
        for (; step < steps; ++step) {
            world.tick(slots_per_step);
            const std::int64_t earliness =
                epoch - std::int64_t(1e-6 * slide_ppm * world.clock.index);
            const span plausible = world.tracker.limits().plausible();
            if (earliness < plausible.low || earliness > plausible.high)
                break;
            world.acquire(earliness);
            BOOST_REQUIRE(world.is(link_state::locked));
        }
        BOOST_TEST((step == steps) == (slide_ppm <= ppm),
                   slide_ppm << " ppm held for " << step << " steps");
    }
}

BOOST_AUTO_TEST_CASE(a_backlog_of_live_samples_does_not_make_a_lock_stale)
{
    bench world(0.05, true);
    world.acquire(epoch);
    world.clock.origin += 5 * rate;
    world.tick(4);
    BOOST_TEST(world.is(link_state::locked));
}

BOOST_AUTO_TEST_CASE(no_pattern_of_changes_keeps_a_sweep_from_a_slot)
{
    std::mt19937 random(1);
    search_plan plan;
    search_order order;
    std::vector<int> last_tried(201);
    for (int window = 0; window < 2000; ++window) {
        order.round += random() % 2;
        order.need = random() % 2 ? search_order::urgency::eager : search_order::urgency::check;
        const int low = order.need == search_order::urgency::check ? 10 : -100;
        order.far = span{ low * slot_samples, 0, 100 * slot_samples };
        for (const std::int64_t slot : plan.choose(order, 0, { 0, 10, 0 }).fine)
            last_tried.at(slot + 100) = window;
        const int oldest = *std::min_element(last_tried.begin() + 110, last_tried.end());
        if (window - oldest > 2 * 21)
            BOOST_FAIL("a slot has waited for two turns by window " << window);
    }
}

BOOST_AUTO_TEST_CASE(a_check_ends_with_its_last_slot)
{
    search_plan plan;
    search_order order;
    order.need = search_order::urgency::check;
    order.near = span{ 0, 0, 9 * slot_samples };
    const search_choice& choice = plan.choose(order, 0, { 10, 0, 0 });
    BOOST_TEST(choice.fine.size() == 10);
    BOOST_TEST(choice.near_swept);
}

BOOST_AUTO_TEST_CASE(vain_retries_make_a_link_thrifty_but_not_for_long)
{
    bench link(1, false);
    frame_job job;
    job.slot = 1;
    frame_result failed;
    failed.work = nuller::work_limit;
    for (int slot = 0; slot < 1'000'000; ++slot) {
        if (slot == 15 || slot == 16)
            BOOST_TEST(link.tracker.budget.afforded(job).thrifty == (slot == 16));
        link.tracker.budget.charge_slot(failed);
    }
    BOOST_TEST(!link.tracker.budget.afforded(frame_job{}).thrifty);
    link.tick(1000);
    BOOST_TEST(!link.tracker.budget.afforded(job).thrifty);
}

BOOST_AUTO_TEST_CASE(a_jump_in_taps_waits_for_a_second_probe)
{
    for (const int second_opinion : { 7, 25 }) {
        frame_job first;
        first.model = model_set::plain(7);
        frame_result result;
        track signal(first, result, ppm);
        const auto probe = [&](std::int64_t slot, int taps) {
            BOOST_TEST(signal.job_for(slot).probe);
            result.position = slot * slot_samples;
            result.needed = model_set::plain(taps);
            signal.hit(slot, result);
            return signal.job_for(slot + 1).model.taps[0];
        };
        BOOST_TEST(probe(64, 25) == 7);
        BOOST_TEST(probe(72, second_opinion) == second_opinion);
        BOOST_TEST(!signal.job_for(80).probe);
    }
}

BOOST_AUTO_TEST_CASE(only_a_probe_that_had_a_repair_can_drop_it)
{
    frame_result result;
    track signal(frame_job{}, result, ppm);
    const auto probe = [&](std::int64_t slot, repair_set had, repair_set needs) {
        result.position = slot * slot_samples;
        result.model.repairs = had;
        result.needed.emplace().repairs = needs;
        signal.hit(slot, result);
        return signal.job_for(slot + 1).model.repairs;
    };
    BOOST_TEST(probe(1, 1, 1) == 1u);
    BOOST_TEST(probe(2, 0, 0) == 1u);
    BOOST_TEST(probe(3, 1, 0) == 0u);
}

} // namespace gr::mash::core::qa
