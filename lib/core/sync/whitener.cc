// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/whitener.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gr::mash::core {
namespace {

/// Past samples that a prediction is made from, over all antennas: few antennas need long filters
/// to null echoes. The cost rises with the square.
constexpr int usual_past = 28, long_past = 96;
constexpr int least_order = 3, most_usual_order = 16;
/// A stretch is whitened in this many parts, and predictors are compared on one.
constexpr int part_count = 3;
/// Pieces to a part. The shortest have 256 samples, in which 1000 Hz at 2 MS/s turn a path by
/// 0.8 radians.
constexpr int piece_counts[] = { 1, 3, 7 };
/// With more antennas, distortion costs too much to predict, and leaves directions free.
constexpr int most_distorted_antennas = 4;

/// Per sample, for any but the usual predictor. That keeps the search within real time at 2 MS/s.
constexpr int most_products = 1200;
/// Fair work, per sample: so many times the usual predictor's covariance, and at least so much.
constexpr int fair_factor = 6, least_fair_products = 1600;

/// A predictor must lower what is left by this much per antenna, 0.8 dB, to be worth its time.
constexpr double worthwhile = 0.18;
/// A repair may help in one direction only, and must lower what is left by 3 dB in all.
constexpr double worthwhile_repair = 0.7;
/// Where the usual predictor leaves more than this, there is no strong jammer to do better on.
constexpr double unjammed = -1;
/// Stretches from one choice to the next: usually, and at least, once what is left has changed by
/// this much per antenna. False alarms double the least.
constexpr int usual_period = 32, least_period = 4;
constexpr double changed = 0.35;

/// The share of what is left that the loading of a covariance may account for.
constexpr double most_loading = 0.02;

} // namespace

whitener::whitener(int antennas, int count, crew& helpers)
    : d_antennas(antennas),
      d_usual_order(std::clamp(usual_past / antennas, least_order, most_usual_order)),
      d_shape{ 1, d_usual_order }, d_since_choice(usual_period), d_patience(least_period),
      d_crew(helpers), d_inputs(antennas, count), d_output(antennas * count)
{
    for (int thread = 0; thread < d_crew.threads(); ++thread)
        d_predictors.emplace_back(d_inputs);
}

bool whitener::load(const sample_history& history, std::int64_t first, bool thrifty)
{
    const stage_timer timer("search");
    if (!d_inputs.load(history, first))
        return false;
    d_leftover = whiten_all();
    if (!std::isfinite(d_leftover)) {
        d_shape = { 1, d_usual_order };
        d_leftover = whiten_all();
    }
    const bool stale = !(std::abs(d_leftover - d_chosen_leftover) < changed * d_antennas);
    if (++d_since_choice >= (stale ? d_patience : usual_period)) {
        const bool another = choose();
        if (another)
            d_leftover = whiten_all();
        const bool waits_longer = stale && (thrifty || !another);
        d_patience = waits_longer ? std::min(2 * d_patience, usual_period) : least_period;
        d_chosen_leftover = d_leftover;
        d_since_choice = 0;
    }
    return std::isfinite(d_leftover);
}

/// In single precision, for as long as the nulls are shallow enough.
double whitener::whiten_all()
{
    std::array<prediction, part_count> parts;
    d_inputs.repair(d_shape.repairs);
    d_inputs.provide_for(d_shape);
    const double flops = flops_per_product * products_of(d_shape) * d_inputs.count();
    d_crew.share_if_long(part_count, flops, [&](int n, int thread) {
        const column_range part = part_of({ 0, d_inputs.count() }, n, part_count);
        parts[n] = d_predictors[thread].whiten(d_shape, part, d_output.data());
    });
    double leftover = 0;
    bool is_deep = d_shape.distorted;
    for (const prediction& part : parts) {
        leftover += part.leftover / part_count;
        is_deep |= !std::isfinite(part.leftover) || part.depth * loading(false) > most_loading;
    }
    const bool was_precise = std::exchange(d_shape.precise, is_deep);
    return is_deep && !was_precise ? whiten_all() : leftover;
}

/// Takes up those that lower what the present predictor leaves, and returns that.
double whitener::choose_repairs(column_range sample)
{
    const auto leftover = [&] {
        return d_predictors.front().whiten(d_shape, sample, nullptr).leftover;
    };
    d_inputs.repair(0);
    double least = leftover();
    for (repair_set next = 1; next < 1u << repairs().size(); next <<= 1) {
        if (!(d_inputs.repair(d_shape.repairs | next) & next))
            continue;
        if (const double left = leftover(); left < least - worthwhile_repair) {
            least = left;
            d_shape.repairs |= next;
        }
    }
    d_inputs.repair(d_shape.repairs);
    return least;
}

/// Climbs from the usual predictor, by the best step each time. False if the output still holds.
bool whitener::choose()
{
    const column_range sample = part_of({ 0, d_inputs.count() }, 1, part_count);
    const shape old = std::exchange(d_shape, { 1, d_usual_order });
    double least = choose_repairs(sample);
    while (std::isfinite(least)) {
        const std::vector<shape> steps = steps_from(d_shape, least < unjammed && d_antennas > 1);
        for (const shape& step : steps)
            d_inputs.provide_for(step);
        std::vector<double> leftovers(steps.size());
        d_crew.share(steps.size(), [&](int n, int thread) {
            leftovers[n] = d_predictors[thread].whiten(steps[n], sample, nullptr).leftover;
        });
        const auto best = std::min_element(leftovers.begin(), leftovers.end());
        if (steps.empty() || !(*best < least - worthwhile * d_antennas))
            break;
        least = *best;
        d_shape = steps[best - leftovers.begin()];
    }
    return old.tied() != d_shape.tied();
}

/// The shapes that go one step further, and can be afforded.
std::vector<whitener::shape> whitener::steps_from(const shape& from, bool jammed) const
{
    const int long_order = std::min(long_past / d_antennas, shape::most_order);
    const int* more =
        std::upper_bound(std::begin(piece_counts), std::end(piece_counts), from.pieces);
    std::vector<shape> steps;
    if (!from.blanked)
        steps.emplace_back(from).blanked = true;
    if (jammed && more != std::end(piece_counts))
        steps.emplace_back(from).pieces = *more;
    if (jammed && from.order < long_order)
        steps.emplace_back(from).order = long_order;
    if (jammed && !from.distorted && d_antennas <= most_distorted_antennas)
        steps.emplace_back(from).distorted = true;
    const auto too_costly = [&](const shape& step) { return products_of(step) > most_products; };
    steps.erase(std::remove_if(steps.begin(), steps.end(), too_costly), steps.end());
    return steps;
}

double whitener::fair_work() const
{
    return std::max(fair_factor * products_of({ 1, d_usual_order }), least_fair_products) *
           double(d_inputs.count());
}

double whitener::work() const
{
    double all = 0;
    for (const predictor& each : d_predictors)
        all += each.work();
    return all + d_inputs.work();
}

/// Per sample, for the covariances.
int whitener::products_of(const shape& form) const
{
    const int series = d_antennas * (form.distorted ? 3 : 1);
    const int rows = d_antennas * (form.order + 1) + (series - d_antennas) * shape::distortion_taps;
    return (form.blanked ? 2 : 1) * series * rows;
}

} // namespace gr::mash::core
