// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/link_budget.h"

namespace gr::mash::core {
namespace {

/// The work after a slot's first attempt has an allowance. On 4 antennas that is a fifth of real
/// time at 2 MS/s, and down to a third of that where the first attempt is dear. Work on a slot that
/// fails all the same counts several times. What can be saved pays for 16 such slots.
constexpr double retries_per_antenna = 0.75e6, most_forfeited = 2.0 / 3, waste_factor = 4;
constexpr double saved_for_retries = 16 * waste_factor * nuller::work_limit;
/// A slot that only they could open earns this.
constexpr double rescue_reward = waste_factor * nuller::work_limit;
/// One slot in so many gets them all the same, so that the models still follow the room.
constexpr int slots_between_exceptions = 64;

/// All of a link's work has one too. On 4 antennas that is half of real time at 2 MS/s or less.
constexpr double work_per_slot = 6.8e6, usual_rate = 2e6, saved_for_work = 50 * nuller::work_limit;
/// Its slots count for this much more once so many have passed without a code word.
constexpr double barren_factor = 2, hopeful_slots = 256;
/// With less than this share of its savings left, a link is strained.
constexpr double strained_share = 0.5;
/// It rests once none is left, until it has this share again: each gap breaks a packet or two.
constexpr double rested_share = 0.25;
/// A strained link trades margin for a cheaper filter, if its first attempts alone cost more than
/// it is allowed, over some 8 slots. A probe in so many slots finds that filter.
constexpr double usual_gain = 1.0 / 8;
constexpr int slots_between_strained_probes = 16;

/// Fewer antennas than 4 need longer filters, and more have covariances that grow with the square.
work_allowance allowance_for(int antennas, double samp_rate)
{
    const double scale =
        std::pow(std::max(antennas / 4.0, 1.0), 2) * std::max(usual_rate / samp_rate, 1.0);
    return { scale * saved_for_work, scale * work_per_slot };
}

} // namespace

link_budget::link_budget(int antennas, double samp_rate)
    : d_retries(saved_for_retries, retries_per_antenna * std::max(antennas, 4)),
      d_all(allowance_for(antennas, samp_rate))
{
}

void link_budget::pass(double slots)
{
    d_retries.pass(slots);
    d_all.pass(slots);
    d_barren_slots += slots;
    d_rests = !d_all.is_left(d_rests ? rested_share : 0);
}

void link_budget::charge_read(const frame_result& result)
{
    d_all.spend(result.work * (d_barren_slots > hopeful_slots ? barren_factor : 1));
}

void link_budget::charge_slot(const frame_result& result)
{
    const double retries = result.work - result.first_work;
    d_retries.spend(result.is_good() ? retries - result.rescued * rescue_reward
                                     : waste_factor * retries);
    const double due = d_retries.per_slot();
    d_retries.spend(std::clamp(result.first_work - due, 0.0, most_forfeited * due));
    charge_read(result);
    d_usual_work += usual_gain * (result.first_work - d_usual_work);
}

bool link_budget::is_strained() const { return !d_is_waived && !d_all.is_left(strained_share); }

frame_job link_budget::afforded(frame_job job) const
{
    if (d_is_waived)
        return job;
    job.thrifty = (is_strained() || !d_retries.is_left()) && job.slot % slots_between_exceptions;
    job.strained = is_strained() && d_usual_work > d_all.per_slot();
    const bool has_margin =
        job.recent_sinr > strained_margin * job.format->modes[job.mode].threshold;
    job.probe |= job.strained && has_margin && job.slot % slots_between_strained_probes == 0;
    return job;
}

} // namespace gr::mash::core
