// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/attempts.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// The sync word, zeros and pilots of a clear frame train so many weights well.
constexpr int clear_long_weights = 120;

choice last_that_worked(const evidence& at) { return at.job.model; }

/// A short filter may lack a little gain or, if it finds nothing, have lost the timing. Where the
/// signal shows, the next attempt weighs that.
choice last_with_room_to_spare(const evidence& at)
{
    model_set model = at.job.model;
    const model_set longer = model.joined(model_set::plain(at.limits.usual));
    const bool fits = longer.all_taps() * at.antennas <= max_stacked_rows;
    const bool may_lack = at.guesses || !(at.last.noise() < lost_noise);
    if (fits && may_lack && (model.is_fixed() || !(1 / at.last.noise() > hopeless)))
        model = longer;
    model.precise = model.precise || at.last.might_need_precision();
    return model;
}

choice chosen_anew(const evidence& at)
{
    if (at.job.hurried || !at.last.has_estimate())
        return std::nullopt;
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

/// Decisions on a frame that is lost in its echoes are noise, and yet look like a poor signal.
choice long_filter(const evidence& at)
{
    if (at.limits.least == at.limits.probed || at.job.model.moves())
        return std::nullopt;
    return model_set::plain(std::min(max_taps, (clear_long_weights / at.antennas - 1) | 1));
}

constexpr attempt in_the_clear(training train_on, choice (*model)(const evidence&))
{
    return { train_on, model, 1, false, true };
}

} // namespace

const std::vector<attempt>& attempts()
{
    static const std::vector<attempt> table{
        { training::sync_word, last_that_worked },
        in_the_clear(training::quietest_sender, last_that_worked),
        in_the_clear(training::sync_word, long_filter),
        // A jammer can single out the sync word, but not the secret columns.
        { training::secret_columns, last_with_room_to_spare },
        // Each model that is added uncovers the evidence for the next.
        { training::present_fit, chosen_anew, 5 },
        // Without pilots all over the frame, a poor fit's decisions may have slipped in phase.
        in_the_clear(training::sync_word, same_as_last),
        in_the_clear(training::quietest_sender, same_as_last),
        // The carrier may have jumped, or the last models be a burden now.
        { training::secret_columns, fixed_filter_if_different, 1, true },
        { training::present_fit, chosen_anew, 5 },
    };
    return table;
}

} // namespace gr::mash::core
