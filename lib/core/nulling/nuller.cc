// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/nuller.h"

#include "core/dsp/vectors.h"
#include "core/nulling/carrier_search.h"
#include "core/nulling/path_timing.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// An estimate with more noise than this is a worse start than the pilots alone.
constexpr float useful_noise = 2;
/// A filter is fitted under so many masks at most, one after the other.
constexpr int most_masks = 3;
/// A thrifty slot gets no second one after so much work.
constexpr double thrifty_work = 6e6;
/// Embedding, raising and the passes between take as long as this many products per column.
constexpr int turn_work = 150;

} // namespace

nuller::nuller(slot_covariance& slot, reading& user, const tap_limits& limits, double discount)
    : d_format(slot.format()), d_slot(slot), d_user(user), d_filter(slot), d_choice(slot, limits),
      d_profile(d_format.length()), d_damage(d_format.length()), d_discount(discount),
      d_expected(d_format.length()), d_target(d_format.length()), d_output(d_format.length()),
      d_fresh(d_format.length()), d_scratch(slot_symbols)
{
}

void nuller::select(std::int64_t position,
                    double carrier,
                    double fraction,
                    const shared_slot* shared)
{
    d_fraction = fraction;
    d_slot.select(position, carrier, shared);
    d_fitted = false;
    d_work -= all_work();
}

void nuller::start_over(double carrier, double spent)
{
    d_slot.retune(carrier);
    d_fitted = false;
    d_work += spent * d_discount - all_work();
}

void nuller::find_carrier(int taps, repair_set repairs)
{
    model_set model = model_set::plain(taps);
    model.repairs = repairs;
    d_fitted = false;
    if (!d_format.sync_symbols || !d_filter.reset(model, nullptr) ||
        !d_user.train(d_filter, training::sync_word))
        return;
    d_filter.apply(0, slot_symbols, d_scratch.data());
    expect(expecting::pilots);
    const double offset =
        carrier_offset(d_format, d_scratch.data(), d_user.secrets().sync(), d_expected.data());
    d_slot.retune(carrier() + offset);
}

bool nuller::start(training known, const model_set& model)
{
    const bool warm =
        known == training::present_fit && d_fitted && noise() < useful_noise && d_user.is_legible();
    const bool in_place = !warm && d_user.trains_in_place(known, model, d_filter.antennas());
    expect(warm ? expecting::decisions : in_place ? expecting::nothing : expecting::pilots);
    if (!warm)
        d_profile.reset();
    d_damage.reset();
    d_masks_left = most_masks;
    if (!in_place) {
        fit_anew(model);
    } else if ((d_fitted = d_filter.reset(model, nullptr) && d_user.train(d_filter, known))) {
        d_filter.apply(d_format.sync_symbols, d_format.length(), d_output.data());
        d_fresh = d_output;
    }
    if (d_fitted)
        equalise();
    return d_fitted;
}

void nuller::refine()
{
    if (!d_user.is_legible())
        return d_profile.find_slope(d_fresh.data(), d_expected.data(), d_damage.mask());
    expect(expecting::decisions);
    if (is_weak()) {
        d_profile.find_slope(d_fresh.data(), d_expected.data(), d_damage.mask());
        d_profile.follow_slope();
    } else {
        d_profile.follow_phase(d_fresh.data(), d_expected.data(), d_damage.mask());
    }
    if (d_user.refits())
        fit();
    equalise();
}

double nuller::path_position(const cf32* sent)
{
    if (!sent)
        expect(d_user.is_legible() ? expecting::decisions : expecting::pilots);
    return position() + strongest_path(d_format, d_slot.inputs(), sent ? sent : d_expected.data());
}

bool nuller::fit_to(const cf32* sent, const model_set& model)
{
    d_profile.reset();
    d_damage.reset();
    std::copy_n(sent, d_expected.size(), d_expected.data());
    d_expects = expecting::decisions;
    if (!fit_anew(model))
        return false;
    d_profile.follow_phase(d_fresh.data(), d_expected.data(), nullptr);
    fit();
    equalise();
    return true;
}

void nuller::expect(expecting what)
{
    d_expects = what;
    if (what == expecting::pilots)
        std::copy_n(d_user.secrets().embedded_pilots(), d_expected.size(), d_expected.data());
    else if (what == expecting::decisions)
        d_user.expect(d_expected.data());
}

bool nuller::fit_anew(const model_set& model)
{
    d_fitted = d_filter.reset(model, d_damage.mask());
    std::fill(d_output.begin(), d_output.end(), 0);
    if (d_fitted)
        fit();
    else
        d_user.forget();
    return d_fitted;
}

/// Fits the filter to d_expected, and applies it.
void nuller::fit()
{
    const int length = d_format.length();
    cf32 *target = d_target.data(), *step = d_scratch.data();
    d_profile.add_phase(d_expected.data(), target);
    masked(target, d_damage.mask(), length, target);
    // A moving filter has many weights to spare, in either format.
    const float known_noise = has_decided() ? noise() : INFINITY;
    if (d_user.is_weak(known_noise) ||
        (shape().moves() && !d_user.reliability() && !(known_noise < weak_noise))) {
        d_filter.fit_shrunk(target, d_damage.columns(), d_fraction, !d_expects_strong);
    } else {
        mix(1, target, -1, d_output.data(), length, step);
        d_filter.refit(masked(step, d_damage.mask(), length, step));
    }
    d_filter.apply(d_format.sync_symbols, length, d_output.data());
    // A least-squares fit copies this share of each target symbol, right or wrong.
    const float copied = d_filter.freedom() / d_damage.columns();
    mix(1, d_output.data(), -copied, target, length, d_fresh.data());
}

void nuller::compare()
{
    if (d_expects == expecting::nothing)
        expect(expecting::pilots);
    const cf32* output = d_profile.without_phase(d_fresh.data(), d_scratch.data());
    d_profile.compare(output, d_expected.data(), d_damage.mask(), shape().moves() && has_decided());
}

/// Weights the filter's output by how good each symbol is, unless its reading does, and reads it.
void nuller::equalise()
{
    model_set model = d_filter.shape();
    const bool stays_in_place = d_user.reliability();
    if (stays_in_place && !has_decided())
        model.screens = 0; // all of the data would pass for a burst
    d_work += turn_work * d_format.length();
    if (model.screens || model.moves())
        compare();
    while (model.screens) {
        d_damage.screen(model.screens, d_profile.error_power());
        const double limit = d_is_thrifty && d_masks_left < most_masks ? thrifty_work : work_limit;
        if (!d_masks_left || work() > limit || !d_damage.outdates_mask())
            break;
        --d_masks_left;
        d_damage.adopt();
        if (!fit_anew(model))
            return;
        compare();
    }
    cf32* weighed = d_scratch.data();
    const cf32* output = weighed;
    if (!stays_in_place && (model.screens || model.moves()))
        d_profile.weigh(d_expected.data(), model.screens ? d_damage.trust() : nullptr, weighed);
    else
        output = d_profile.without_phase(d_fresh.data(), weighed);
    d_user.read(output, model, d_damage);
}

} // namespace gr::mash::core
