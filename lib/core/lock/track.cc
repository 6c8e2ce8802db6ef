// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/track.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Timing is a straight line through about this many slots. It begins as if it had seen a few,
/// so that the first noisy positions cannot throw the rate far.
constexpr int timing_memory = 64;
constexpr int timing_prior = 6;
/// The rate may pass its limit by this much, so that noise does not bias one at the limit.
constexpr double drift_margin = 1.25;
/// A larger error in samples, or one after more misses, is a slip or a changed channel, not noise.
constexpr int slip_samples = 2, slip_misses = 2;
/// Once more slots than this were left out, the error is mostly the rate's.
constexpr int long_skip = 8;
/// The carrier follows each slot's estimate by this share, and so settles in about five slots.
constexpr double carrier_gain = 0.4;
/// Pilots under this strength count for less, since they tell the carrier only roughly.
constexpr double telling_strength = 60;
/// A signal counts as lost after this many code words, even if its pilots show.
constexpr int most_refusals = 3;
/// After this many misses only one slot in so many gets every attempt, which bounds their cost.
constexpr int persistent_misses = 6, frames_between_persistence = 4;
/// Near the threshold a guess at long echoes costs 25 usual slots, and saves one slot in 200. So
/// it is rare, unless the room has shown echoes already.
constexpr int frames_between_guesses = 16, echoing_taps = 19;
/// Persistence is as rare while more than a quarter of the slots that show fall short, over some 16
/// of them.
constexpr double most_strain = 0.25, recent_gain = 1.0 / 16;
constexpr int slots_between_strained_persistence = 8;
/// A probe costs about four usual slots. So it is rarer once one has confirmed the fixed filter,
/// and while that keeps its margin, or an SINR of 15 dB.
constexpr int frames_between_probes = 64, frames_between_calm_probes = 256;
constexpr double ample_sinr = 32;
/// It costs far more with many moving terms, each of which takes a factor of its own.
constexpr int frames_between_dear_probes = 128;
/// One slot in which the jammer changed can ask for much more. So that takes a second
/// opinion, which comes soon. In still air the choice wavers by one step of 2.
constexpr int frames_between_doubts = 8, wavering_taps = 2;
/// Bursts spare many slots. So a screen stays until this many probes in a row have had no use for
/// it, or it has blanked nothing in this many slots.
constexpr int screen_memory = 4, clean_frames = 12;
/// A repair costs little where its fault does not show, and stays for so many such slots.
constexpr int unrepaired_frames = 64;
/// A link that decodes tries one for its margin this rarely, since that can cost ten usual slots.
/// While no slot falls short, a margin may still wear away. So it tries again after each 3 dB.
constexpr int frames_between_repair_trials = 1024;
constexpr double worn_share = 0.5;
/// A new fault is found in the first slots that it spoils. Once this share of some 64 slots has
/// fallen short, a further one gets new repairs as rarely as guesses.
constexpr double usual_trouble = 0.1, trouble_gain = 1.0 / 64;
/// Estimates may be rough once one such slot has faded from that share.
constexpr double least_trouble = trouble_gain / 2;

double trust_in(const frame_result& result)
{
    return std::min(result.strength / telling_strength, 1.0);
}

} // namespace

track::track(const frame_job& job, const frame_result& result, double max_clock_ppm)
    : d_link(job.link), d_slot(job.slot), d_next_slot(job.slot + 1), d_position(result.position),
      d_carrier(result.carrier - (1 - trust_in(result)) * (result.carrier - job.carrier)),
      d_format(job.format), d_mode(result.body.mode),
      // Until the clock rate is known, the filter needs room for the timing to move.
      d_model(result.needed.value_or(job.model)),
      d_refusals(result.authenticated ? 0 : most_refusals), d_strength(result.strength)
{
    set_limits(max_clock_ppm, 0);
    if (d_model.is_fixed())
        d_model = d_model.joined(job.model);
    d_model.precise = result.needs_precision;
}

void track::set_limits(double max_clock_ppm, int taps)
{
    d_max_drift = drift_margin * 1e-6 * max_clock_ppm * slot_samples;
    if (!taps || taps == d_model.taps[0])
        return;
    const bool precise = d_model.precise;
    d_model = model_set::plain(taps);
    d_model.precise = precise;
    d_doubts_model = true;
}

double track::position_of(std::int64_t slot) const
{
    return d_position + (slot - d_slot) * (slot_samples + d_drift);
}

frame_job track::job_for(std::int64_t slot) const
{
    frame_job job;
    job.link = d_link;
    job.slot = slot;
    job.position = std::llround(position_of(slot));
    job.fraction = position_of(slot) - job.position;
    job.carrier = d_carrier;
    job.format = d_format;
    job.mode = d_mode;
    job.model = d_model;
    const int usual = d_model.moves_fast() ? frames_between_dear_probes : frames_between_probes;
    const int period = d_calm ? frames_between_calm_probes : usual;
    job.probe = slot % (d_doubts_model ? frames_between_doubts : period) == 0;
    const bool suspects = d_trouble < usual_trouble || slot % frames_between_guesses == 0;
    job.mends = suspects ? mending::if_fallen : mending::never;
    const bool is_worn = d_trouble < least_trouble && d_strength < worn_share * d_peak_strength;
    if (slot % (is_worn ? frames_between_doubts : frames_between_repair_trials) == 0)
        job.mends = mending::always;
    job.brisk = d_hits > timing_prior && d_trouble < least_trouble;
    job.unsettled = d_doubts_model || !d_model.is_fixed();
    job.persist = d_misses < persistent_misses || slot % frames_between_persistence == 0;
    job.guesses = d_model.taps[0] >= echoing_taps || slot % frames_between_guesses == 0;
    if (d_strain > most_strain)
        job.persist = slot % slots_between_strained_persistence == 0;
    job.recent_sinr = d_strength / (d_format->pilots * d_format->modes[d_mode].boost);
    // No seal tells a part that it has failed, but a fall by 3 dB and more than chance does.
    if (slot % frames_between_probes)
        job.usual_strength = d_strength / 2 - std::sqrt(d_strength);
    return job;
}

void track::miss()
{
    ++d_misses;
    d_trouble += trouble_gain * (1 - d_trouble);
}

void track::heed(const word_news& news)
{
    // A word of several slots shows by its labels, even if it fails.
    if (news.accepted || (news.refused && d_format->modes[news.mode].slots > 1))
        d_mode = news.mode;
    d_refusals = news.accepted ? 0 : std::min(d_refusals + news.refused, most_refusals);
}

bool track::delivers() const { return d_refusals < most_refusals; }

void track::hit(std::int64_t slot, const frame_result& result)
{
    const double n = timing_prior + std::min<std::int64_t>(++d_hits, timing_memory);
    const double expected = position_of(slot), error = result.position - expected;
    // The gains of a least-squares line through n points.
    const double position_gain = 2 * (2 * n - 1) / (n * (n + 1)), gap = slot - d_slot;
    const bool skipped = gap > d_misses + long_skip;
    const double rate_gain = skipped ? 1 / (gap + n) : 6 / (n * (n + 1) * gap);
    d_drift = std::clamp(d_drift + rate_gain * error, -d_max_drift, d_max_drift);
    const bool slipped = skipped || std::abs(error) > slip_samples || d_misses > slip_misses;
    d_position = expected + error * (slipped ? 1 : position_gain);
    d_slot = slot;
    d_carrier += carrier_gain * trust_in(result) * (result.carrier - d_carrier);
    // Where the present models keep failing, thrifty slots could give no second opinion.
    d_doubts_model |= result.rescued && d_trouble > most_strain;
    if (result.needed)
        heed_needs(*result.needed, result.model.repairs);
    else if (!result.model.is_within(d_model))
        d_doubts_model = true;
    d_clean = result.found.blanked > 0 ? 0 : std::min(d_clean + 1, clean_frames);
    if (d_clean == clean_frames)
        d_model.screens = 0;
    d_unrepaired = result.found.acted ? 0 : std::min(d_unrepaired + 1, unrepaired_frames);
    if (d_unrepaired == unrepaired_frames)
        d_model.repairs = 0;
    if (result.legible)
        d_mode = result.body.mode;
    d_strain += recent_gain * (!result.is_good() - d_strain);
    d_trouble += trouble_gain * (!result.is_good() - d_trouble);
    d_misses = 0;
    d_peak_strength = std::max(result.sought_repairs ? 0 : d_peak_strength, d_strength);
    if (result.rough)
        return;
    d_calm =
        d_calm && (result.sinr > ample_sinr || d_format->modes[d_mode].has_margin(result.sinr));
    d_strength += recent_gain * (result.strength - d_strength);
    d_model.precise = result.needs_precision;
}

void track::heed_needs(model_set needed, repair_set weighed)
{
    // A slot that was under way when a repair was taken knows nothing of it.
    needed.repairs |= d_model.repairs & ~weighed;
    d_unscreened = needed.screens ? 0 : std::min(d_unscreened + 1, screen_memory);
    if (d_unscreened < screen_memory)
        needed.screens |= d_model.screens;
    // A long filter's timing is rough, so it shrinks by steps that keep the signal within reach.
    if (d_model.taps[0] > probed_taps && needed.is_fixed())
        needed = needed.joined(model_set::plain(d_model.taps[0] / 2 | 1));
    d_calm = needed.is_fixed() && d_model.is_within(needed, wavering_taps);
    d_doubts_model = !d_doubts_model && !needed.is_within(d_model, wavering_taps);
    if (!d_doubts_model)
        d_model = needed;
    d_model.repairs |= needed.repairs; // the second opinion would not try them
}

void track::rewind(std::int64_t slot)
{
    d_position = position_of(slot - 1);
    d_slot = slot - 1;
    d_next_slot = slot;
    d_misses = 0;
}

void track::take_rate(const track& other)
{
    d_drift = other.d_drift;
    d_hits = other.d_hits;
}

void track::skip(std::int64_t samples)
{
    const std::int64_t slots = samples / slot_samples;
    d_slot += slots;
    d_next_slot += slots;
    // After a very long gap the prediction is worthless, but must stay within the history.
    d_position +=
        std::clamp<double>(slots * d_drift, -slot_samples, slot_samples) - samples % slot_samples;
}

} // namespace gr::mash::core
