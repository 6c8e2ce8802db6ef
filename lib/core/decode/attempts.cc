// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/decode/attempts.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// The sync word, zeros and pilots of a clear slot train so many weights well.
constexpr int clear_long_weights = 120;

/// Refits that get under this noise end the same from any start.
constexpr float converged_noise = 1;

choice last_that_worked(const evidence& at) { return at.job.model; }

/// A short filter may lack a little gain or, if it finds nothing, have lost the timing. Where the
/// signal shows, the next attempt weighs that.
choice last_with_room_to_spare(const evidence& at)
{
    model_set model = at.job.model;
    const model_set longer = model.joined(model_set::plain(at.limits.usual));
    const bool fits = longer.all_taps() * at.antennas <= max_stacked_rows;
    const bool may_lack = at.guesses || !(at.last.noise() < lost_noise);
    if (fits && may_lack && !at.job.thrifty &&
        (model.is_fixed() || !(1 / at.last.noise() > hopeless)))
        model = longer;
    model.precise = model.precise || at.last.might_need_precision();
    if (model == at.job.model && !at.guesses && at.last.noise() < converged_noise)
        return std::nullopt;
    return model;
}

choice chosen_anew(const evidence& at)
{
    if (at.job.hurried || !at.last.has_estimate())
        return std::nullopt;
    // Near the threshold, the probes and guesses are enough to find a model that is missing.
    const bool is_usual = at.job.mends == mending::never && !at.job.probe && !at.guesses &&
                          at.job.model.is_fixed() && at.last.noise() < converged_noise;
    if (at.job.thrifty || is_usual)
        return at.last.screened(aim::repair);
    model_set model = at.last.grown(at.guesses ? aim::rescue : aim::repair);
    model.precise = at.last.might_need_precision();
    return model;
}

choice fixed_filter_if_different(const evidence& at)
{
    const bool retuned = std::abs(at.last.carrier() - at.job.carrier) * slot_samples > same_carrier;
    if (at.job.model.is_within(model_set::plain(at.limits.usual)) && !retuned)
        return std::nullopt;
    return model_set::plain(at.limits.usual);
}

choice same_as_last(const evidence& at)
{
    return at.last.has_estimate() ? choice(at.last.shape()) : std::nullopt;
}

/// Decisions on a slot that is lost in its echoes are noise, and yet look like a poor signal.
choice long_filter(const evidence& at)
{
    if (at.limits.least == at.limits.probed || at.job.model.moves())
        return std::nullopt;
    return model_set::plain(std::min(max_taps, (clear_long_weights / at.antennas - 1) | 1));
}

const std::vector<attempt> when_embedded{
    { training::sync_word, last_that_worked },
    // A jammer can single out the sync word, but not the secret columns.
    { training::secret_columns, last_with_room_to_spare },
    // Each model that is added uncovers the evidence for the next.
    { training::present_fit, chosen_anew, 5 },
    // The carrier may have jumped, or the last models be a burden now.
    { training::secret_columns, fixed_filter_if_different, 1, true },
    { training::present_fit, chosen_anew, 5 },
};

const std::vector<attempt> in_the_clear{
    when_embedded[0],
    { training::quietest_sender, last_that_worked },
    { training::sync_word, long_filter },
    when_embedded[1],
    when_embedded[2],
    // Without pilots all over the slot, a poor fit's decisions may have slipped in phase.
    { training::sync_word, same_as_last },
    { training::quietest_sender, same_as_last },
    when_embedded[3],
    when_embedded[4],
};

/// The convolutional code is cheap, so it decodes after every refit. An authentic slot is refitted
/// only for 6 dB, since a good link should not pay for a better figure.
constexpr persistence until_open{
    max_refits, hopeless, least_progress, 1, 1, 0, INFINITY, 1, 0.25f
};
/// A decoy fades out slowly. A moving filter gains a segment every turn or two, and can go on from
/// a single one.
constexpr persistence against_decoys{ 64, 0.03f, 0.997f, 3, 1, 0, INFINITY, 1, least_progress };
/// From the pilots alone it takes more turns. It decodes once a refit takes less than 1 dB off the
/// noise, so that the margin is true, and again for each 0.2 dB more.
constexpr persistence until_settled{ 12, 0, least_progress, 1, 0, 0.8f, 0.95f, 0.95f, 0 };

template <bool nulling>
recipe conventional()
{
    return { [](const air_format& format) { return conventional_reading(format, nulling); },
             { when_embedded[0] },
             until_open,
             false };
}

} // namespace

const recipe& recipe_for(const air_format& format, link_scheme scheme)
{
    static const recipe with_beacon{ label_reading, when_embedded, until_settled, true, true };
    static const recipe by_scheme[] = {
        // in the order of link_scheme
        { [](const air_format& own) { return std::make_unique<reading>(own); },
          when_embedded,
          until_open },
        conventional<true>(),
        conventional<false>(),
        { clear_reading, in_the_clear, against_decoys, true, false, true },
    };
    return format.sync_symbols ? by_scheme[int(scheme)] : with_beacon;
}

} // namespace gr::mash::core
