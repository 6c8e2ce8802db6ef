// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/load_gauge.h"

#include "core/format/slots.h"

#include <algorithm>
#include <cmath>

namespace gr::mash::core {
namespace {

/// The load is a mean over a span, which holds so many frames and several turns of the host's
/// scheduler.
constexpr double span_slots = 24, least_span_s = 0.04;
/// With this bound on each step, one stall cannot pass for an overload.
constexpr double most_load = 2.5, overload = 0.9;
/// The backlogs at which each level begins, and the one that the last works down to.
constexpr double sheds_models = 0.25, sheds_retries = 0.4, sheds_frames = 0.6, caught_up = 0.1;
/// Samples also wait out of sight, in pipes and drivers. Arrears of so many spans count as a full
/// buffer.
constexpr double full_arrears = 2;
/// A packet spans frames, so they are decoded in runs of so many slots at least. Over a gap that is
/// no longer than the second, the track still predicts the timing.
constexpr int least_run = 24, longest_gap = 96;

} // namespace

void load_gauge::note(const pace& last)
{
    const double span = std::max(span_slots * slot_samples, least_span_s * d_samp_rate);
    if (d_level != shed::frames) {
        const double gain = -std::expm1(-last.samples / span);
        const double load = last.busy_s * d_samp_rate / last.samples;
        d_load += gain * (std::clamp(load, 0.0, most_load) - d_load);
    }
    const double late = std::max(last.elapsed_s, 0.0) * d_samp_rate - last.samples;
    d_arrears = d_load > overload ? std::max(d_arrears + late, 0.0) : 0;
    const double backlog = std::max(last.backlog, d_arrears / (full_arrears * span));
    d_run += last.samples;
    if (d_level == shed::frames) {
        if (backlog > caught_up && d_run < longest_gap * slot_samples)
            return;
        if (backlog > caught_up)
            d_arrears /= 2; // they may be a pause of the source, which nothing can make up for
        d_run = 0;
    }
    if (!(d_load > overload && backlog > sheds_models)) {
        d_level = shed::nothing;
    } else if (backlog > sheds_frames && d_level >= shed::retries &&
               d_run >= least_run * slot_samples) {
        d_level = shed::frames;
        d_run = 0;
    } else {
        d_level = backlog > sheds_retries ? shed::retries : shed::models;
    }
}

} // namespace gr::mash::core
