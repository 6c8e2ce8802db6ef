// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/link_tracker.h"

#include "core/lock/timeline.h"

namespace gr::mash::core {
namespace {

/// An unannounced loss of this many seconds of samples, or a copy this late, is found at once.
constexpr double near_s = 0.021;

/// Slots between checks for an earlier signal. At these periods each kind takes 2 to 3 % of a
/// lock's work. A copy with holes brings them down to the least, which bounds what a jammer can
/// make them cost.
constexpr int near_period = 256, least_near_period = 8;
constexpr int far_period = 2048, least_far_period = 64;
constexpr int slots_per_miss = 128;
/// While the checks of one lock find nothing, the least grows by steps to so many times that.
constexpr int most_rest = 8;
/// Each user of a key is tried under the beacons of all. So while no slot is missed, their checks
/// are rarer by their number, up to this.
constexpr int most_spacing = 4;

/// A signal that leads by no more than the filter's reach, in samples, is most likely an echo's
/// first path. It is preferred only once slots go missing, and if no short filter spans it.
constexpr int echo_lead = probed_taps / 2;
constexpr int spanned_lead = 3;
/// A sighting this close to a track is the same signal.
constexpr int same_signal = 1;

} // namespace

void link_tracker::schedule::done(std::int64_t now)
{
    last = now;
    due = now + std::int64_t(spacing) * period * slot_samples;
    rest = std::min(rest + (rest + 3) / 4, most_rest * least_period);
}

void link_tracker::schedule::hasten()
{
    const std::int64_t soonest = last + rest * slot_samples;
    if (due > soonest)
        due = std::max(soonest, due - spacing * slots_per_miss * slot_samples);
}

link_tracker::link_tracker(const receiver_settings& settings)
    : budget(settings.antennas, settings.samp_rate),
      d_freshness(settings.samp_rate, settings.max_time_error, settings.max_clock_ppm),
      d_near_reach(slots_in(near_s, settings.samp_rate) * slot_samples),
      d_near_check{ near_period, least_near_period, std::min(settings.users, most_spacing) },
      d_far_check{ far_period, least_far_period, d_near_check.spacing }
{
}

void link_tracker::lock(bool closing)
{
    d_state = link_state::locked;
    d_closing = closing;
    d_heard = d_signal->earliness();
    d_heard_format = d_signal->format();
    d_seems_absent = false;
    ++d_round;
}

void link_tracker::let_go(link_state next)
{
    d_state = next;
    d_signal.reset();
    search_anew();
}

void link_tracker::tick(const clock_reading& now)
{
    budget.pass(std::max<double>(now.index - d_now, 0) / slot_samples);
    d_now = now.index;
    d_freshness.advance(now, d_heard, d_signal.has_value());
    drop_if_stale();
}

void link_tracker::acquire(const track& signal, bool closing)
{
    d_signal = signal;
    lock(closing);
    d_missed = false;
    for (schedule* each : { &d_near_check, &d_far_check })
        each->rest = each->least_period;
    d_near_check.due = d_far_check.due = d_now; // this may be a copy
    drop_if_stale();
}

void link_tracker::resume(const track& signal)
{
    d_signal = signal;
    if (!is_locked())
        lock(false);
    d_closing = false;
    drop_if_stale();
}

void link_tracker::pass_job()
{
    if (d_signal)
        d_signal->pass();
}

void link_tracker::hit(std::int64_t slot, const frame_result& result)
{
    if (!d_signal)
        return;
    d_signal->hit(slot, result);
    d_heard = d_signal->earliness();
    if (!is_locked())
        lock(false);
    drop_if_stale();
}

void link_tracker::miss()
{
    if (!d_signal)
        return;
    d_signal->miss();
    suspect_copy();
    if (is_closing())
        let_go(link_state::ended);
    else if (d_signal->misses() >= misses_to_drop / (budget.is_strained() ? 2 : 1))
        let_go();
    else if (d_signal->misses() == misses_to_coast)
        d_state = link_state::coasting;
}

void link_tracker::heed(const word_news& news)
{
    if (!d_signal)
        return;
    d_signal->heed(news);
    if (news.accepted)
        budget.note_accepted_word();
    if (news.refused && !d_signal->misses())
        suspect_copy();
    // A weak word may end with a slot that was missed.
    if (news.accepted && !is_locked())
        lock(news.closes);
    else if (news.accepted)
        d_closing = news.closes;
}

void link_tracker::suspect_copy()
{
    d_missed = true;
    if (budget.is_strained())
        return;
    d_near_check.hasten();
    d_far_check.hasten();
}

void link_tracker::skip(std::int64_t samples)
{
    d_freshness.skip(samples);
    if (!d_heard)
        return;
    *d_heard += samples;
    if (*d_heard > timeline::limit) {
        d_heard.reset();
        let_go();
    } else if (d_signal) {
        d_signal->skip(samples);
        drop_if_stale();
    }
}

void link_tracker::swept(bool near, bool far)
{
    if (is_locked() && near) {
        d_near_check.done(d_now);
        d_missed = false;
    }
    if (is_locked() && far)
        d_far_check.done(d_now);
    d_seems_absent |= far && !d_signal;
}

void link_tracker::check_again_at(std::int64_t index)
{
    d_near_check.due = d_far_check.due = index;
    ++d_round;
}

void link_tracker::search_anew()
{
    d_seems_absent = false;
    check_again_at(std::numeric_limits<std::int64_t>::min());
}

void link_tracker::renew(const receiver_settings& settings)
{
    d_freshness.set_limits(settings.samp_rate, settings.max_time_error, settings.max_clock_ppm);
    if (d_signal)
        d_signal->set_limits(settings.max_clock_ppm, settings.taps);
    search_anew();
}

void link_tracker::drop_if_stale()
{
    if (d_signal && d_signal->earliness() < d_freshness.oldest())
        let_go();
}

bool link_tracker::delivers() const
{
    return d_signal && d_signal->delivers() &&
           (is_locked() || d_signal->misses() < d_signal->word_slots());
}

std::optional<frame_job> link_tracker::next_job() const
{
    return d_signal ? std::optional(budget.afforded(d_signal->next_job())) : std::nullopt;
}

search_order link_tracker::order() const
{
    search_order order;
    order.round = d_round;
    order.has_time = budget.is_waived();
    if (!is_locked() && budget.is_strained())
        return order;
    span far = d_freshness.plausible();
    const std::int64_t likely = d_heard.value_or(far.centre);
    span near{ std::max(likely - d_near_reach, d_freshness.oldest()),
               likely,
               likely + d_near_reach };
    if (!d_heard)
        near.high = std::min(near.high, far.high);
    if (is_locked()) {
        order.need = search_order::urgency::check;
        order.format = d_heard_format;
        near.low = likely;
        far.low = std::max(far.low, likely + d_near_reach);
    }
    if (!is_locked() || d_near_check.due <= d_now)
        order.near = near;
    if (!is_locked() || d_far_check.due <= d_now)
        order.far = far;
    return order;
}

bool link_tracker::wants(std::int64_t earliness) const
{
    if (earliness < d_freshness.oldest())
        return false;
    if (!d_signal)
        return true;
    const std::int64_t lead = earliness - d_signal->earliness();
    if (is_locked())
        return lead > (d_missed ? spanned_lead : echo_lead);
    // A weak signal where the track already looks is the track's business, for a while.
    return std::abs(lead) > same_signal || d_signal->misses() >= misses_to_drop / 2;
}

} // namespace gr::mash::core
