// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/frame_decoder.h"

#include "core/link/attempts.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Refits go on while each takes 2 % off the noise, and this often at most.
constexpr float least_progress = 0.98f;
constexpr int max_refits = 8;
/// With this little noise, decisions are right and a refit changes nothing.
constexpr float settled_noise = 0.05f;

/// Format 2 starts from the pilots alone, and so takes more turns. It decodes once a refit takes
/// less than 1 dB off the noise, or its decisions had this little noise over their least level
/// squared. It decodes again for each 0.2 dB more.
constexpr int max_labelled_refits = 12;
constexpr float settled_progress = 0.8f, sure_noise = 0.35f, worth_decoding = 0.95f;
/// A part of a longer word is ample at this many times its mode's threshold.
constexpr float ample_margin = 2;
/// The pilots show if they have this share of their strength at the mode's threshold, within two
/// bounds. Noise passes the lower in 2 slots of 100, and the upper in none of 100,000.
constexpr double seen_share = 0.2, least_seen = 3, surely_seen = 14;

/// How long an attempt goes on refitting. Each `progress` is a factor on the noise.
struct persistence {
    int most_refits;
    float least_sinr;
    float progress;
    int stalls;          ///< refits in a row that fall short of it, after which the attempt ends
    float open_progress; ///< that a refit must have made to be followed by one on an open frame
};
/// That last is 6 dB, since a good link should not pay for a better figure.
constexpr persistence when_embedded{ max_refits, hopeless, least_progress, 1, 0.25f };
/// A decoy fades out slowly. A moving filter gains a segment every turn or two, and can go on from
/// a single one.
constexpr persistence when_clear{ 64, 0.03f, 0.997f, 3, least_progress };

const persistence& persistence_of(link_scheme scheme)
{
    return scheme == link_scheme::clear ? when_clear : when_embedded;
}

} // namespace

std::vector<frame_secrets> decoder_settings::secrets(bool with_beacon) const
{
    std::vector<frame_secrets> each;
    for (int link = 0; link < links(); ++link)
        each.push_back(secrets_of(link, with_beacon));
    return each;
}

frame_decoder::frame_decoder(const decoder_settings& settings,
                             const sample_history& history,
                             bool with_beacon)
    : d_settings(settings), d_format(settings.format_of(with_beacon)), d_history(history),
      d_links(settings.secrets(with_beacon)),
      d_nuller(d_format, history, settings.limits(), settings.scheme), d_codec(d_format)
{
}

bool frame_decoder::is_spent() const
{
    return d_nuller.work() + d_codec.work() - d_earlier_work > nuller::work_limit;
}

void frame_decoder::decode(const frame_job& job, keep kept, frame_result& result)
{
    frame_secrets& secrets = d_links[job.link];
    secrets.select(job.slot);
    d_nuller.select(job.position, job.carrier, secrets, job.fraction, job.mode);
    d_earlier_work = d_codec.work();
    d_keep_symbols = kept != keep::nothing;
    d_tried.clear();
    result = {};
    result.position = job.position;
    result.carrier = job.carrier;
    result.model = job.model;
    result.body.mode = job.mode;
    if (job.rough_carrier)
        d_nuller.find_carrier(job.model.taps[0]);
    result.raw.carrier = d_nuller.carrier();

    const bool baseline = !nuller::is_adaptive(d_settings.scheme);
    // A clear frame's SINR may flatter it, and a baseline should not fail for want of time.
    const bool guesses =
        job.guesses || d_settings.scheme == link_scheme::clear || d_settings.limits().fixed;
    const evidence known{ job, d_nuller, d_settings.limits(), d_settings.antennas, guesses };
    const auto done = [&] { return result.is_good() || is_spent(); };
    for (const attempt& next : attempts()) {
        if (done() || (&next != &attempts().front() && (!job.persist || baseline)))
            break;
        if (next.only_in_the_clear && d_settings.scheme != link_scheme::clear)
            continue;
        if (next.seeks_carrier)
            d_nuller.find_carrier(known.limits.usual);
        for (int round = 0; round < next.rounds && !done(); ++round) {
            const choice model = next.model(known);
            if (!model || !is_new(next.train_on, *model))
                break;
            const float before = d_nuller.noise();
            if (!d_nuller.start(next.train_on, *model))
                continue;
            if (job.with_beacon ? refine_labelled(job, result) : refine_until_open(secrets, result))
                note_estimate(result);
            if (round > 0 && 1 / before > hopeless && d_nuller.noise() > least_progress * before)
                break;
        }
    }
    if (job.with_beacon)
        note_pilots(result);
    else if (result.authenticated)
        finish_fit(result);
    const bool outgrown = job.unsettled && !result.model.is_within(job.model);
    if ((result.authenticated || result.seen) && !baseline && (job.probe || outgrown))
        find_needs(job.probe, result);
    result.work = d_nuller.work();
    if (kept == keep::samples)
        note_samples(job, result);
}

void frame_decoder::find_timing(const frame_job& job, frame_result& result)
{
    result.raw.sent.resize(d_format.data_symbols());
    d_codec.encode(result.body, d_links[job.link], result.raw.sent.data());
    result.position = job.position;
    result.carrier = result.raw.carrier;
    result.model = job.model;
    const model_set plain = model_set::plain(d_settings.limits().usual);
    if (d_nuller.fit_to(result.body.mode, result.raw.sent.data(), plain)) {
        const frame_measurement measured = d_nuller.measure();
        result.position = measured.position;
        result.carrier = measured.carrier;
    }
}

/// Only a frame that opened has a timing and a carrier of its own.
void frame_decoder::note_samples(const frame_job& job, frame_result& result)
{
    const frame_secrets& secrets = d_links[job.link];
    raw_frame& raw = result.raw;
    raw.antennas = d_settings.antennas;
    raw.start = job.fraction - filter_inputs::first_sample;
    for (int antenna = 0; antenna < raw.antennas; ++antenna) {
        constexpr int first = filter_inputs::first_sample, count = nuller::end_sample - first;
        const cf32* samples = d_history.at(antenna, job.position + first);
        raw.samples.insert(raw.samples.end(), samples, samples + count);
    }
    raw.sync.assign(secrets.sync(), secrets.sync() + d_format.sync_symbols);
    if (!result.authenticated && !job.rough_carrier)
        result.body.mode = job.mode; // likelier than what a failed fit has read
    const cf32* known = secrets.known(result.body.mode);
    raw.known.assign(known, known + d_format.data_at());
    if (!result.authenticated)
        return;
    raw.carrier = result.carrier;
    raw.sent.resize(d_format.data_symbols());
    d_codec.encode(result.body, secrets, raw.sent.data());
    raw.start +=
        d_nuller.path_position(result.body.mode, raw.sent.data()) - job.position - job.fraction;
}

/// Whether an attempt differs from all before it. Precision counts only where it is gained.
bool frame_decoder::is_new(training known, const model_set& model)
{
    const tried next{ model,
                      d_nuller.carrier(),
                      known == training::sync_word && d_nuller.can_use_sync(model),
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

/// True if the estimate is the best so far.
bool frame_decoder::refine_until_open(const frame_secrets& secrets, frame_result& result)
{
    frame_body& body = result.body;
    const persistence& rule = persistence_of(d_settings.scheme);
    for (int refit = 0, stalls = 0; 1 / d_nuller.noise() > rule.least_sinr; ++refit) {
        refine();
        const float noise = d_nuller.noise();
        const int mode = d_nuller.mode();
        stalls = refit > 0 && noise > rule.progress * d_noise_before ? stalls + 1 : 0;
        const bool last = stalls == rule.stalls || refit + 1 == rule.most_refits || is_spent();
        if (1 / noise > d_format.modes[mode].least_sinr) {
            const llr* ratios = d_codec.demap(mode, d_nuller.data(), noise, d_nuller.reliability());
            if (d_codec.decode(mode, ratios, secrets, body) ||
                (last && d_codec.decode_runners_up(mode, secrets, body)))
                return result.authenticated = true;
        }
        if (last)
            break;
    }
    return 1 / d_nuller.noise() > result.sinr;
}

/// The same for format 2. The fit goes on until it has settled, so that the margin is true.
bool frame_decoder::refine_labelled(const frame_job& job, frame_result& result)
{
    const frame_secrets& secrets = d_links[job.link];
    float decoded_at = INFINITY;
    for (int refit = 1; std::isfinite(d_nuller.noise()) && !result.is_good(); ++refit) {
        refine();
        const float noise = d_nuller.noise();
        const mode& own = d_format.modes[d_nuller.mode()];
        const bool last = !(noise < least_progress * d_noise_before) ||
                          refit == max_labelled_refits || is_spent();
        const bool settled = last || noise > settled_progress * d_noise_before ||
                             d_noise_before < sure_noise * own.points.level * own.points.level;
        if (settled && own.slots > 1) {
            result.ample =
                1 / noise > ample_margin * own.threshold || strength() > job.usual_strength;
        } else if (settled && 1 / noise > own.least_sinr && noise < worth_decoding * decoded_at) {
            decoded_at = noise;
            const llr* ratios = d_codec.demap(d_nuller.mode(), d_nuller.data(), noise);
            result.authenticated = d_codec.decode(d_nuller.mode(), ratios, secrets, result.body);
        }
        if (last)
            break;
    }
    // Without a seal to tell, a richer model must win by more than chance.
    return result.is_good() || worth_decoding * strength() > result.strength || !(result.sinr > 0);
}

double frame_decoder::strength() const
{
    return d_format.pilots * d_format.modes[d_nuller.mode()].boost / d_nuller.noise();
}

void frame_decoder::note_pilots(frame_result& result) const
{
    const mode& own = d_format.modes[result.body.mode];
    const double at_threshold = d_format.pilots * own.boost * own.threshold;
    result.seen = result.sinr > 0 &&
                  result.strength > std::clamp(seen_share * at_threshold, least_seen, surely_seen);
}

/// A frame may open while its fit is still on the way, as it is after a decoy has misled the first.
/// Its SINR would then say little of the link. A fit that began on the secret columns is left as it
/// is, since every frame in a hard room would pay.
void frame_decoder::finish_fit(frame_result& result)
{
    const persistence& rule = persistence_of(d_settings.scheme);
    if (!d_tried.back().on_sync && d_settings.scheme == link_scheme::mash)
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
    if (d_format.has_beacon() && !std::isfinite(d_nuller.noise()))
        return;
    static_cast<frame_measurement&>(result) = d_nuller.measure();
    if (d_format.has_beacon()) {
        result.strength = strength();
        result.legible = d_nuller.label().is_legible();
        result.label = d_nuller.label().scores();
    }
    if (!result.authenticated)
        result.body.mode = d_nuller.mode();
    if (d_keep_symbols || (d_format.has_beacon() && !result.authenticated))
        result.symbols.assign(d_nuller.data(), d_nuller.data() + d_format.data_symbols());
}

/// Finds the models that frames like this one need. A probe also seeks any that would add margin.
void frame_decoder::find_needs(bool probe, frame_result& result)
{
    // The attempts on a slot that is not good end with the last, which need not be the best.
    if (!result.is_good() && !is_spent() &&
        !(d_nuller.has_estimate() && d_nuller.shape() == result.model))
        d_nuller.start(training::secret_columns, result.model);
    if (is_spent() || !d_nuller.has_estimate()) {
        result.needed = result.model;
        return;
    }
    // A frame may open while its fit is still far from the best, which hides what each tap is
    // worth.
    for (int refit = 0; refit < max_refits && d_nuller.noise() > settled_noise; ++refit) {
        refine();
        if (!(d_nuller.noise() < least_progress * d_noise_before))
            break;
    }
    if (probe && d_nuller.has_estimate()) {
        const model_set richer = d_nuller.grown(aim::margin);
        if (!richer.is_within(result.model) && d_nuller.start(training::present_fit, richer))
            d_nuller.refine();
    }
    if (!d_nuller.has_estimate() || !std::isfinite(d_nuller.noise()))
        return;
    if (1 / d_nuller.noise() > result.sinr && d_nuller.can_decide())
        note_estimate(result);
    result.needed = d_nuller.pruned();
}

} // namespace gr::mash::core
