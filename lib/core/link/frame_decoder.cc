// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/frame_decoder.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// Refits go on while each takes 2 % off the noise, and this often at most.
constexpr float least_progress = 0.98f;
constexpr int max_refits = 5;
/// Below this SINR, soft decisions carry too little for a refit to recover from.
constexpr float hopeless = 0.15f;
/// Over the signal. Under this, a radio's image of the jammer is too weak to matter.
constexpr double strong_jammer = 50;

/// What an attempt chooses its model by.
struct evidence {
    const frame_job& job;
    const frame_result& best; ///< of the attempts so far
    tap_limits limits;
    bool baseline;
};
using choice = std::optional<nulling_model>;

choice last_that_worked(const evidence& at)
{
    const int most = at.job.mirrored ? at.limits.most_mirrored : at.limits.most;
    const int taps = at.job.probe && !at.baseline ? most : at.job.taps;
    return nulling_model{ at.job.taps, taps, at.job.precise, at.job.mirrored };
}

choice last_in_double_precision(const evidence& at)
{
    return nulling_model{ at.job.taps, at.job.taps, true, at.job.mirrored };
}

choice longest(const evidence& at)
{
    return nulling_model{ at.limits.most, at.limits.most, true, false };
}

choice mirrored_if_jammer_is_strong(const evidence& at)
{
    const int most = at.limits.most_mirrored;
    if (!most || !(at.best.sinr > hopeless && at.best.interference > strong_jammer))
        return std::nullopt;
    return nulling_model{ std::min(at.job.taps, most), most, true, true };
}

enum class tuning { as_predicted, unchanged, sought_anew, of_the_best };

struct attempt {
    training train_on;
    choice (*model)(const evidence&);
    tuning carrier;
};

/// What to try on a frame, cheapest first, until it authenticates.
constexpr attempt attempts[] = {
    { training::sync_word, last_that_worked, tuning::as_predicted },
    // A jammer can single out the sync word, but not the secret columns.
    { training::secret_columns, last_in_double_precision, tuning::unchanged },
    // The channel, the jammer or the carrier may have changed.
    { training::sync_word, longest, tuning::sought_anew },
    // IQ imbalance turns a strong jammer into two, of which the second is the first's conjugate.
    { training::sync_word, mirrored_if_jammer_is_strong, tuning::of_the_best },
};

} // namespace

frame_decoder::frame_decoder(const decoder_settings& settings, const sample_history& history)
    : d_settings(settings), d_nuller(settings.format, history, settings.limits(), settings.scheme),
      d_codec(settings.format)
{
    for (const key& secret : settings.keys)
        for (int user = 0; user < settings.users; ++user)
            d_links.emplace_back(settings.format, secret, user, settings.scheme);
}

void frame_decoder::decode(const frame_job& job, bool keep_symbols, frame_result& result)
{
    frame_secrets& secrets = d_links[job.link];
    secrets.select(job.slot);
    d_nuller.select(job.position, job.carrier, secrets);
    result = {};
    result.position = job.position;
    result.carrier = job.carrier;
    result.taps = job.taps;
    result.body.mode = job.mode;

    const evidence known{
        job, result, d_settings.limits(), d_settings.scheme != link_scheme::mash
    };
    for (const attempt& next : attempts) {
        if (result.authenticated || (&next != attempts && (!job.persist || known.baseline)))
            return;
        const choice model = next.model(known);
        if (!model)
            continue;
        if (next.carrier == tuning::of_the_best)
            d_nuller.tune(result.carrier);
        if (next.carrier == tuning::sought_anew ||
            (next.carrier == tuning::as_predicted && job.rough_carrier))
            d_nuller.find_carrier(*model);
        if (!d_nuller.start(next.train_on, *model))
            continue;
        result.authenticated = refine_until_open(secrets, result.body);
        if (!result.authenticated && !(1 / d_nuller.noise() > result.sinr))
            continue;

        static_cast<frame_measurement&>(result) = d_nuller.measure();
        result.body.mode = d_nuller.mode();
        const int most = model->mirrored ? known.limits.most_mirrored : known.limits.most;
        if (result.authenticated && model->taps == most && !known.baseline && !d_settings.taps)
            result.taps_needed = d_nuller.taps_needed();
        if (keep_symbols)
            result.symbols.assign(d_nuller.data(),
                                  d_nuller.data() + d_settings.format.data_symbols());
    }
}

bool frame_decoder::refine_until_open(const frame_secrets& secrets, frame_body& body)
{
    for (int refit = 0; refit < max_refits && 1 / d_nuller.noise() > hopeless; ++refit) {
        const float before = d_nuller.noise();
        d_nuller.refine();
        const float noise = d_nuller.noise();
        const int mode = d_nuller.mode();
        if (1 / noise > d_settings.format.modes[mode].least_sinr &&
            d_codec.decode(mode, d_codec.demap(mode, d_nuller.data(), noise), secrets, body))
            return true;
        if (refit > 0 && noise > least_progress * before)
            break;
    }
    return false;
}

} // namespace gr::mash::core
