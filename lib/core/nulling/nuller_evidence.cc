// SPDX-License-Identifier: GPL-3.0-or-later
/// The part of nuller that tells what a fit shows: the models that it needs, and its measurements.
#include "core/nulling/nuller.h"

#include "core/dsp/vectors.h"
#include "core/nulling/filter_reading.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A screen is worth using if it takes this factor off the noise.
constexpr double screen_gain = 1.3;
/// Under fast motion, a leak comes and goes as bursts do, and a mask would hide it from the terms.
constexpr double screen_gain_in_motion = 2.5;
/// Beside a slot that decodes, damage under -20 dB counts little.
constexpr double screen_floor = 0.01;
/// A repair is dropped if the noise, after so many refits, rises by less than this without it.
constexpr int trial_refits = 2;
constexpr float loss_without_repair = 1.1f;
/// A fit that models have yet to be added to may gain this factor.
constexpr double hoped_gain = 6;
/// Over the signal. Under this, a jammer is lost in the error of the signal's estimated power.
constexpr double faint_jammer = 0.5;

} // namespace

bool nuller::screen_helps(unsigned screens, aim why)
{
    d_damage.screen(screens, d_profile.error_power());
    return d_damage.gain(why == aim::margin ? screen_floor * d_user.gain() * d_user.gain() : 0) >
           (shape().moves_fast() ? screen_gain_in_motion : screen_gain);
}

/// Makes that the present estimate.
float nuller::noise_with(const model_set& model)
{
    start(training::present_fit, model);
    for (int refit = 0; refit < trial_refits && d_fitted; ++refit)
        refine();
    return d_fitted ? noise() : INFINITY;
}

/// One that has not acted may be needed again in the next slot.
repair_set nuller::needed_repairs(double spare)
{
    const model_set present = shape();
    const repair_set acted = d_slot.inputs().repaired().acted;
    const float bound = loss_without_repair * noise() + spare;
    repair_set needed = present.repairs;
    for (repair_set own = 1; own <= acted; own <<= 1) {
        model_set without = present;
        without.repairs = needed & ~own;
        if (acted & own && noise_with(without) < bound)
            needed = without.repairs;
    }
    if (acted)
        noise_with(present);
    return needed;
}

model_set nuller::screened(aim why)
{
    model_set model = d_filter.shape();
    compare();
    const unsigned before = model.screens;
    for (std::size_t index = 0; index < models().size() && !d_choice.limits().fixed; ++index)
        if (models()[index]->screen && !(before >> index & 1) && screen_helps(1u << index, why))
            model.screens |= 1u << index;
    return model;
}

model_set nuller::grown(aim why)
{
    const model_set model = screened(why);
    // Damage would pass for any term, so the terms are weighed without it.
    damage found = d_damage;
    if (model.screens) {
        found.screen(model.screens, d_profile.error_power());
        found.adopt();
    }
    cf32* residual = d_scratch.data();
    d_profile.add_phase(d_profile.error(), residual);
    masked(residual, found.mask(), d_format.length(), residual);
    const fit_error left{ residual, found.mask(), found.columns(), noise() };
    return d_choice.grown(model, left, model.screens != shape().screens ? aim::margin : why);
}

model_set nuller::pruned(double spare)
{
    const int length = d_format.length();
    cf32* misfit = d_scratch.data();
    mix(1, d_target.data(), -1, d_output.data(), length, misfit);
    masked(misfit, d_damage.mask(), length, misfit);
    const double columns = d_damage.columns();
    // Under shrinkage, a tap more fits no more noise.
    const double by_chance =
        d_filter.path_delay() ? 0 : dot(misfit, misfit, length).real() / columns;
    model_set least = d_choice.pruned(
        d_filter, { misfit, d_damage.mask(), columns, noise() }, by_chance, d_user.gain(), spare);
    for (std::size_t index = 0; index < models().size(); ++index)
        if (least.screens >> index & 1 && !screen_helps(1u << index, aim::margin))
            least.screens &= ~(1u << index);
    least.repairs = needed_repairs(spare);
    return least;
}

bool nuller::might_need_precision() const
{
    return !d_fitted ||
           filter_reading(d_filter, d_damage.columns()).needs_precision(error() / hoped_gain);
}

frame_measurement nuller::measure() const
{
    const filter_reading read(d_filter, d_damage.columns());
    frame_measurement frame;
    frame.position =
        position() + (is_weak() ? d_filter.path_delay() : std::nullopt).value_or(read.delay());
    frame.carrier = carrier() + d_profile.slope() / samples_per_symbol + read.turn();
    frame.model = d_filter.shape();
    frame.found = read.found();
    static_cast<repair_findings&>(frame.found) = d_slot.inputs().repaired();
    frame.found.blanked = 1 - d_damage.columns() / d_format.length();
    const double floor = error_floor * (is_weak() ? d_user.gain() * d_user.gain() : 1);
    frame.needs_precision = read.needs_precision(error() + floor);
    frame.sinr = 1 / noise();
    d_user.amend(frame);
    // The filter's own gain includes what it copies from its target.
    const double copied =
        d_user.refits() && d_user.is_legible() ? d_filter.freedom() / d_damage.columns() : 0;
    const double power = d_slot.inputs().power();
    double beside_signal = power / read.signal_power(d_user.gain() + copied, power) - 1;
    // A faint jammer is taken for white noise, on which the filter's gain is known.
    if (beside_signal < faint_jammer)
        beside_signal =
            std::min(faint_jammer, samples_per_symbol * d_filter.antennas() / frame.sinr);
    // What gets through the filter was there at the antennas too.
    frame.interference = std::max(beside_signal, 1 / frame.sinr);
    return frame;
}

} // namespace gr::mash::core
