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

/// The work after a slot's first attempt has an allowance. On 4 antennas that is a seventh of real
/// time at 2 MS/s, and down to a third of that where the first attempt is dear. Work on a slot that
/// fails all the same counts several times. What can be saved pays for 16 such slots.
constexpr double retries_per_antenna = 0.75e6, most_forfeited = 2.0 / 3, waste_factor = 4;
constexpr double saved_for_retries = 16 * waste_factor * nuller::work_limit;
/// A slot that only they could open earns this.
constexpr double rescue_reward = waste_factor * nuller::work_limit;
/// One slot in so many gets them all the same, so that the models still follow the room.
constexpr int slots_between_exceptions = 64;
/// All work since the last accepted code word has an allowance too, which so many words may exceed.
constexpr double futile_per_antenna = 1e6, saved_for_futile = 20 * nuller::work_limit;
constexpr int hopeful_words = 3;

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
    : d_freshness(settings.samp_rate, settings.max_time_error, settings.max_clock_ppm),
      d_retries(saved_for_retries, retries_per_antenna * std::max(settings.antennas, 4)),
      d_futile(saved_for_futile, futile_per_antenna * std::max(settings.antennas, 4)),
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
    for (work_allowance* each : { &d_retries, &d_futile })
        each->pass(std::max<double>(now.index - d_now, 0) / slot_samples);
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
    else if (d_signal->misses() == misses_to_drop)
        let_go();
    else if (d_signal->misses() == misses_to_coast)
        d_state = link_state::coasting;
}

void link_tracker::heed(const word_news& news)
{
    if (!d_signal)
        return;
    d_signal->heed(news);
    if (news.accepted) {
        d_futile.refill();
        d_futile_slots = 0;
    }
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
    return d_signal ? std::optional(afforded(d_signal->next_job())) : std::nullopt;
}

frame_job link_tracker::afforded(frame_job job) const
{
    job.thrifty = (!d_retries.is_left() || is_futile()) && job.slot % slots_between_exceptions;
    return job;
}

void link_tracker::charge(const frame_result& result)
{
    const double retries = result.work - result.first_work;
    d_retries.spend(result.is_good() ? retries - result.rescued * rescue_reward
                                     : waste_factor * retries);
    const double due = d_retries.per_slot();
    d_retries.spend(std::clamp(result.first_work - due, 0.0, most_forfeited * due));
    d_futile.spend(result.work);
    ++d_futile_slots;
}

bool link_tracker::is_futile() const
{
    return d_signal && !d_futile.is_left() &&
           d_futile_slots > hopeful_words * d_signal->word_slots();
}

search_order link_tracker::order() const
{
    search_order order;
    order.round = d_round;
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
