// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/load_gauge.h"

#include "core/format/slots.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::mash::core {
namespace {

/// The load is a mean over a span of so many slots, and several turns of the host's scheduler.
constexpr double span_slots = 24, least_span_s = 0.04;
/// With this bound on each step, one stall cannot pass for an overload.
constexpr double most_load = 2.5, overload = 0.9;
/// Under this load, there is time to spare.
constexpr double easy_load = 0.6;
/// The backlogs at which each level begins, and the one that the last works down to.
constexpr double sheds_models = 0.25, sheds_retries = 0.4, sheds_frames = 0.6, caught_up = 0.1;
/// Samples also wait out of sight, in pipes and drivers. So many spans late count as a full buffer.
constexpr double full_arrears = 2;
/// They may be a pause of the source, which nothing makes up for, so they fade over so many spans.
constexpr double arrears_memory = 8;
/// A packet spans slots, so they are decoded in runs of so many at least. A gap is worth its broken
/// packets from the second.
constexpr int least_run = 24, least_gap = 8;

} // namespace

void load_gauge::note(const pace& last)
{
    if (last.samples <= 0)
        return;
    d_is_live = true;
    const double span = std::max(span_slots * slot_samples, least_span_s * d_samp_rate);
    if (!std::exchange(d_has_skipped, false)) {
        const double load = last.busy_s * d_samp_rate / last.samples;
        d_load -= std::expm1(-last.samples / span) * (std::clamp(load, 0.0, most_load) - d_load);
    }
    const double late = std::max(last.elapsed_s, 0.0) * d_samp_rate - last.samples;
    d_arrears *= std::exp(-last.samples / (arrears_memory * span));
    d_arrears = d_load > overload ? std::max(d_arrears + late, 0.0) : 0;
    const double backlog = std::max(last.backlog, d_arrears / (full_arrears * span));
    if (!(d_load > overload))
        d_level = shed::nothing;
    else if (d_level >= shed::retries &&
             backlog > (d_level == shed::frames ? caught_up : sheds_frames))
        d_level = shed::frames;
    else if (backlog > sheds_models)
        d_level = backlog > sheds_retries ? shed::retries : shed::models;
    else
        d_level = shed::nothing;
}

bool load_gauge::has_time() const { return d_is_live && d_load < easy_load; }

bool skip_schedule::skips(std::int64_t slot, bool wanted, int word_slots, std::int64_t reach)
{
    // Where no word has opened of late, a run of twice the length holds a whole one.
    const bool is_aligned = word_slots == 1 || slot - d_word < longest_gap + 4 * word_slots;
    const int unit = is_aligned ? word_slots : 2 * word_slots;
    if ((slot - d_word) % unit)
        return d_skips;
    const std::int64_t length = std::abs(slot - d_since);
    if (d_skips ? !wanted || length >= reach
                : wanted && length >= least_run && reach >= least_gap) {
        d_skips = !d_skips;
        d_since = slot;
    }
    return d_skips;
}

} // namespace gr::mash::core
