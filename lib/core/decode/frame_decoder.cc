// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/decode/frame_decoder.h"

#include "core/decode/outside_detector.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// With this little noise, decisions are right and a refit changes nothing.
constexpr float settled_noise = 0.05f;
/// A fit has also settled if its decisions had this little noise over their least level squared.
/// Where time is short, the second will do for a part of a longer word.
constexpr float sure_noise = 0.35f, brisk_sure_noise = 0.7f;
/// A part of a longer word is ample at this many times its mode's threshold.
constexpr float ample_margin = 2;
/// Where time is short, it is not refitted once the pilots alone give this many times.
constexpr float rough_margin = 2.5;
/// A slot is expected to be far from weak if those before it had this SINR.
constexpr double strong_sinr = 4 / weak_noise;
/// A strained link lets each probe double its noise, and add the first of these. A brisk one adds
/// the second, which with its rough slots costs up to 3 dB.
constexpr double slight_noise = 0.03, brisk_noise = 0.005;
/// The pilots show if they have this share of their strength at the mode's threshold, within two
/// bounds. Noise passes the lower in 2 slots of 100, and the upper in none of 100,000.
constexpr double seen_share = 0.2, least_seen = 3, surely_seen = 14;
/// A repair also takes some of the signal, so it counts if the pilots gain this factor and more
/// than chance. Its trial may cost this share of a slot's work.
constexpr double repair_gain = 1.2, repair_share = 1.0 / 3;
/// A fixed filter that reaches this SINR has the right carrier.
constexpr double tuned_sinr = 0.7;
/// Below this SINR, one fault may be hiding the gain of another's repair.
constexpr double hidden_sinr = 0.05;

/// The place in its code word that a slot most likely has.
int part_of(const label_scores& label, const mode& own)
{
    const auto by_place = [](cf32 a, cf32 b) { return a.imag() < b.imag(); };
    return std::max_element(label.begin(), label.begin() + own.slots, by_place) - label.begin();
}

/// How much more noise a link would take for a cheaper filter.
double spare_noise(const frame_job& job, const mode& own, double sinr)
{
    if (job.strained)
        return std::clamp(
            1 / (strained_margin * own.threshold) - 1 / sinr, 0.0, 1 / sinr + slight_noise);
    return job.brisk && own.slots > 1 && own.has_margin(sinr) ? brisk_noise : 0;
}

bool is_better(const frame_result& repaired, const frame_result& best)
{
    if (repaired.authenticated != best.authenticated)
        return repaired.authenticated;
    return repaired.strength > repair_gain * best.strength + least_seen;
}

} // namespace

frame_decoder::frame_decoder(const receiver_settings& settings,
                             const sample_history& history,
                             const air_format& format)
    : d_settings(settings), d_format(format), d_recipe(recipe_for(format, settings.scheme)),
      d_history(history), d_limits(settings), d_slot(format, history),
      d_user(d_recipe.make_reading(format)),
      d_nuller(d_slot, *d_user, d_limits, d_recipe.spares_nothing ? 5 : 1), d_codec(format),
      d_sent(slot_symbols)
{
    for (int link = 0; link < settings.links(); ++link)
        d_links.push_back(settings.secrets_of(link, format));
}

/// Of the present read().
double frame_decoder::read_work() const
{
    return d_nuller.work() + d_codec.work() - d_earlier_work;
}

void frame_decoder::decode(frame_task& task)
{
    const frame_job& job = task.job;
    d_links[job.link].select(job.slot);
    d_nuller.select(job.position, job.carrier, job.fraction, task.shared ? &*task.shared : nullptr);
    d_nuller.be_thrifty(job.thrifty);
    d_nuller.expect_strong(job.brisk && job.model.is_fixed() && job.recent_sinr > strong_sinr);
    d_is_shown = task.is_shown;
    d_kept = task.kept;
    d_tried.clear();
    d_first_work = 0;
    const double codec_work = d_codec.work();
    frame_result& result = task.result = read(job);
    const bool outgrown = job.unsettled && !result.model.is_within(job.model);
    if (job.probe || outgrown)
        find_needs(job, result);
    result.work = d_nuller.work();
    const bool has_fallen = !result.is_good() && result.strength < job.usual_strength;
    if (job.mends >= (has_fallen ? mending::if_fallen : mending::always) && job.persist &&
        !job.hurried && !job.thrifty)
        try_repairs(job, result);
    result.first_work = d_first_work;
    result.work += d_codec.work() - codec_work;
    result.rescued = result.is_good() && !job.thrifty && d_tried.size() > 1;
    if (task.kept == keep::samples)
        note_samples(job, result);
    if (d_settings.detect)
        ask_detector(task);
}

frame_result frame_decoder::read(const frame_job& job)
{
    d_user->select(d_links[job.link], job.mode);
    d_earlier_work = d_codec.work();
    frame_result result;
    result.position = job.position;
    result.carrier = job.carrier;
    result.model = job.model;
    result.body.mode = job.mode;
    if (job.rough_carrier)
        d_nuller.find_carrier(job.model.taps[0], job.model.repairs);
    if (d_kept == keep::samples)
        result.raw.emplace_back().carrier = d_nuller.carrier();

    walk_attempts(job, result);
    const double at_threshold = d_format.least_strength(result.body.mode);
    result.seen = d_recipe.pilots_lock &&
                  result.strength > std::clamp(seen_share * at_threshold, least_seen, surely_seen);
    if (result.authenticated)
        finish_fit(result);
    return result;
}

/// Reads the slot again with each further repair whose fault shows. This comes last, so a slot that
/// has no use for a repair ends as it would without.
void frame_decoder::try_repairs(frame_job job, frame_result& best)
{
    if (!d_recipe.adapts || d_limits.fixed)
        return;
    const repair_set had = job.model.repairs;
    const double withheld = (1 - repair_share) * nuller::work_limit;
    double work = best.work - d_slot.inputs().repair_work();
    job.guesses = job.probe = false;
    for (std::size_t index = 0; index < repairs().size(); ++index) {
        const repair_set own = 1u << index;
        job.hurried = best.sinr > hidden_sinr; // its other models are then known
        if (job.hurried)
            job.model = best.model;
        if (had & own || best.sinr * repairs()[index]->least_noise > 1 ||
            !(d_slot.inputs().would_act(job.model.repairs | own) & own))
            continue;
        job.model.repairs |= own;
        d_nuller.start_over(job.carrier, withheld);
        if (frame_result repaired = read(job); is_better(repaired, best)) {
            best = std::move(repaired);
            find_needs(job, best);
        }
        work += d_nuller.work() - withheld;
    }
    best.work = work + d_slot.inputs().repair_work();
    best.sought_repairs = true;
}

void frame_decoder::walk_attempts(const frame_job& job, frame_result& result)
{
    const bool guesses = job.guesses || d_recipe.spares_nothing || d_limits.fixed;
    const evidence known{ job, d_nuller, d_limits, d_settings.antennas, guesses };
    const auto done = [&] { return result.is_good() || is_spent(); };
    for (const attempt& next : d_recipe.attempts) {
        const bool is_tuned = !guesses && result.sinr > tuned_sinr &&
                              job.model.is_within(model_set::plain(d_limits.usual));
        if (next.seeks_carrier && (job.thrifty || is_tuned))
            break;
        if (next.seeks_carrier)
            d_nuller.find_carrier(d_limits.usual, job.model.repairs);
        for (int round = 0; round < next.rounds && !done(); ++round) {
            const choice model = next.model(known);
            if (!model || !is_new(next.train_on, *model))
                break;
            const float before = d_nuller.noise();
            if (!d_nuller.start(next.train_on, *model))
                continue;
            if (persist(job, result))
                note_estimate(result);
            if (round > 0 && 1 / before > hopeless && d_nuller.noise() > least_progress * before)
                break;
        }
        d_first_work = d_first_work ? d_first_work : read_work();
        if (done() || !job.persist)
            break;
    }
}

/// Whether an attempt differs from all before it. Precision counts only where it is gained.
bool frame_decoder::is_new(training known, const model_set& model)
{
    const tried next{ model,
                      d_nuller.carrier(),
                      known == training::sync_word &&
                          d_user->trains_in_place(known, model, d_settings.antennas),
                      known == training::quietest_sender };
    for (const tried& old : d_tried)
        if (model.is_within(old.model) && old.model.is_within(model) &&
            model.precise <= old.model.precise && old.on_sync == next.on_sync &&
            old.shuns_loud == next.shuns_loud &&
            std::abs(old.carrier - next.carrier) * slot_samples < same_carrier)
            return false;
    d_tried.push_back(next);
    return true;
}

void frame_decoder::refine()
{
    d_noise_before = d_nuller.noise();
    d_nuller.refine();
}

/// Refits would only better the figure that is reported, and a word's last part sees to that.
bool frame_decoder::may_stay_rough() const
{
    const mode& own = d_format.modes[d_user->mode()];
    return d_user->is_legible() && part_of(d_user->scores(), own) + 1 < own.slots &&
           1 / d_nuller.noise() > rough_margin * own.threshold;
}

/// Refits until the slot is good, or progress ends. True if its estimate is the best so far.
bool frame_decoder::persist(const frame_job& job, frame_result& result)
{
    const bool is_brisk = job.brisk && !job.probe && d_tried.size() == 1;
    const persistence& rule = d_recipe.refits;
    // In fast motion, the first fit looks worse than it is, since one gain must do for the slot.
    const float least_sinr = rule.least_sinr / (d_nuller.shape().moves_fast() ? 2 : 1);
    float decoded_at = INFINITY;
    for (int refit = 1, stalls = 0; 1 / d_nuller.noise() > least_sinr; ++refit) {
        if (is_brisk && may_stay_rough())
            return result.ample = result.rough = true;
        refine();
        const float noise = d_nuller.noise();
        const int number = d_user->mode();
        const mode& own = d_format.modes[number];
        stalls = refit <= rule.unjudged || noise < rule.progress * d_noise_before ? 0 : stalls + 1;
        const bool last = stalls == rule.stalls || refit == rule.most_refits || is_spent();
        const float sure = is_brisk && own.slots > 1 ? brisk_sure_noise : sure_noise;
        const bool settled = last || noise > rule.settled * d_noise_before ||
                             d_noise_before < sure * own.points.level * own.points.level;
        if (settled && own.slots > 1) {
            result.ample =
                1 / noise > ample_margin * own.threshold || strength() > job.usual_strength;
        } else if (settled && 1 / noise > own.least_sinr &&
                   noise < rule.worth_decoding * decoded_at) {
            decoded_at = noise;
            d_codec.demap(number, 0, d_user->data(), noise, d_user->reliability());
            result.authenticated = d_codec.decode(number, d_user->secrets(), result.body, last);
        }
        if (last || result.is_good())
            break;
    }
    return result.is_good() || rule.better * strength() > result.strength;
}

double frame_decoder::strength() const
{
    return d_format.pilots * d_format.modes[d_user->mode()].boost / d_nuller.noise();
}

/// A slot may open while its fit is still on the way, as it is after a decoy has misled the first.
/// Its SINR would then say little of the link. A fit that began on the secret columns is left as it
/// is, since every slot in a hard room would pay.
void frame_decoder::finish_fit(frame_result& result)
{
    const persistence& rule = d_recipe.refits;
    if (!d_tried.back().on_sync && !d_recipe.spares_nothing)
        return;
    int refits = 0;
    for (; refits < rule.most_refits && d_nuller.noise() < rule.open_progress * d_noise_before &&
           !is_spent();
         ++refits)
        refine();
    if (refits && 1 / d_nuller.noise() > result.sinr)
        note_estimate(result);
}

void frame_decoder::note_estimate(frame_result& result) const
{
    static_cast<frame_measurement&>(result) = d_nuller.measure();
    if (!result.authenticated)
        result.body.mode = d_user->mode();
    result.strength = d_format.pilots * d_format.modes[result.body.mode].boost * result.sinr;
    result.legible = d_user->is_legible();
    result.label = d_user->scores();
    // A slot that fails may be a part of a longer word.
    if (d_is_shown || d_kept != keep::nothing || !result.authenticated)
        result.symbols.assign(d_user->data(), d_user->data() + d_format.data_symbols());
    if (d_is_shown)
        result.nulled.assign(d_nuller.output().begin(), d_nuller.output().end());
}

/// Finds the models that slots like this one need. A probe also seeks any that would add margin.
void frame_decoder::find_needs(const frame_job& job, frame_result& result)
{
    if (!(result.authenticated || result.seen) || !d_recipe.adapts)
        return;
    // The attempts on a slot that is not good end with the last, which need not be the best.
    if (!result.is_good() && !is_spent() &&
        !(d_nuller.has_estimate() && d_nuller.shape() == result.model))
        d_nuller.start(training::secret_columns, result.model);
    if (!d_nuller.has_estimate()) {
        result.needed = result.model;
        return;
    }
    // A slot may open while its fit is far from the best, which hides what each tap is worth. One
    // that has spent its work is still pruned, or models too dear for any refit would stay for
    // ever.
    for (int refit = 0; refit < max_refits && d_nuller.noise() > settled_noise && !is_spent();
         ++refit) {
        refine();
        if (!(d_nuller.noise() < least_progress * d_noise_before))
            break;
    }
    const double spare = spare_noise(job, d_format.modes[result.body.mode], result.sinr);
    if (job.probe && !spare && !is_spent() && d_nuller.has_estimate()) {
        const model_set richer = d_nuller.grown(aim::margin);
        if (!richer.is_within(result.model) && d_nuller.start(training::present_fit, richer))
            d_nuller.refine();
    }
    if (!d_nuller.has_estimate() || !std::isfinite(d_nuller.noise()))
        return;
    if (1 / d_nuller.noise() > result.sinr && d_user->is_legible())
        note_estimate(result);
    result.needed = d_nuller.pruned(spare);
}

/// The embedded symbols of an authentic slot. Its data symbols go to `raw`.
const cf32* frame_decoder::rebuild(frame_result& result)
{
    std::vector<cf32>& data = result.raw.front().sent;
    data.resize(d_format.data_symbols());
    d_codec.encode(result.body, d_user->secrets(), data.data());
    d_user->secrets().write_slot(result.body.mode, 0, data.data(), d_sent.data());
    return &d_sent[d_format.sync_symbols];
}

/// Only a slot that shows has a timing and a carrier of its own.
void frame_decoder::note_samples(const frame_job& job, frame_result& result)
{
    raw_frame& raw = result.raw.front();
    raw.antennas = d_settings.antennas;
    for (int antenna = 0; antenna < raw.antennas; ++antenna) {
        constexpr int first = filter_inputs::first_sample, count = nuller::end_sample - first;
        const cf32* samples = d_history.input().at(antenna, job.position + first);
        raw.samples.insert(raw.samples.end(), samples, samples + count);
    }
    const bool shows = result.authenticated || result.seen;
    if (!shows && !job.rough_carrier)
        result.body.mode = job.mode; // likelier than what a failed fit has read
    raw.part = part_of(result.label, d_format.modes[result.body.mode]);
    note_known(d_user->secrets(), result.body.mode, raw);
    raw.symbols = result.symbols;
    double position = job.position + job.fraction;
    if (shows) {
        raw.carrier = result.carrier;
        position = d_nuller.path_position(result.authenticated ? rebuild(result) : nullptr);
    }
    raw.start = position - job.position - filter_inputs::first_sample;
}

/// A slot that only the detector opens takes its timing and carrier from the symbols now known.
void frame_decoder::ask_detector(frame_task& task)
{
    frame_result& result = task.result;
    const bool was_open = result.authenticated;
    result.outside = outside_estimate(task, d_settings);
    if (result.is_whole(d_format))
        open_outside({ &result }, d_codec, d_user->secrets(), result);
    if (was_open || !result.authenticated)
        return;
    result.position = task.job.position;
    result.carrier = result.raw.front().carrier;
    result.model = task.job.model;
    if (d_nuller.fit_to(rebuild(result), model_set::plain(d_limits.usual))) {
        const frame_measurement measured = d_nuller.measure();
        result.position = measured.position;
        result.carrier = measured.carrier;
        result.strength = strength();
    }
}

} // namespace gr::mash::core
