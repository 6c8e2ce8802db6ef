// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/nuller.h"

#include "core/dsp/vectors.h"
#include "core/nulling/carrier_search.h"
#include "core/nulling/path_timing.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// The sync word trains up to this many weights better than the pilots do.
constexpr int most_sync_weights = 108;
/// An estimate with more noise than this is a worse start than the pilots alone.
constexpr float useful_noise = 2;
/// A filter is fitted under so many masks at most, one after the other.
constexpr int most_masks = 3;
/// Embedding, raising and the passes between take as long as this many products per column.
constexpr int turn_work = 150;

/// With more noise than this, a format with a beacon spares its weights and its phases. It also
/// stops training on the beacon, which other users send too and which a jammer can learn.
constexpr float weak_noise = 0.5f;

/// A gain under this is silence, and its inverse could overflow the symbols' squares.
constexpr float least_gain = 1e-12f;

} // namespace

nuller::nuller(const air_format& format,
               const sample_history& history,
               const tap_limits& limits,
               link_scheme scheme)
    : d_format(format), d_scheme(scheme), d_inputs(format, history), d_filter(format, d_inputs),
      d_choice(format, d_inputs, limits), d_profile(format.length()), d_damage(format.length()),
      d_clear(format), d_label(format), d_expected(format.length()), d_target(format.length()),
      d_output(format.length()), d_fresh(format.length()), d_columns(format.length()),
      d_scratch(slot_symbols)
{
}

void nuller::select(
    std::int64_t position, double carrier, frame_secrets& secrets, double fraction, int mode)
{
    if (d_format.has_beacon())
        d_label.select(secrets, mode);
    d_fraction = fraction;
    d_position = position;
    d_carrier = carrier;
    d_secrets = &secrets;
    d_inputs.select(position, carrier);
    d_fitted = false;
    d_noise = INFINITY;
    d_work -= all_work();
}

bool nuller::is_weak() const { return d_format.has_beacon() && !(d_noise < weak_noise); }

/// Sets the weights from known symbols at fixed places.
bool nuller::train(training known)
{
    if (d_scheme == link_scheme::mash)
        return d_filter.train_on_sync(*d_secrets);
    if (!is_clear())
        return d_filter.train_conventionally(*d_secrets, d_scheme == link_scheme::silent_slots);
    const int first = known == training::secret_columns ? d_format.sync_symbols : 0;
    return d_filter.train_in_the_clear(*d_secrets, first, known == training::quietest_sender);
}

void nuller::find_carrier(int taps)
{
    d_fitted = false;
    if (d_format.has_beacon() || !d_filter.measure(model_set::plain(taps), nullptr) ||
        !train(training::sync_word))
        return;
    d_filter.apply(0, slot_symbols, d_scratch.data());
    expect_pilots();
    d_carrier += carrier_offset(d_format, d_scratch.data(), d_secrets->sync(), d_expected.data());
    d_inputs.select(d_position, d_carrier);
}

bool nuller::can_use_sync(const model_set& model) const
{
    return is_clear() || (!d_format.has_beacon() && !model.moves() && !model.screens &&
                          model.all_taps() * d_inputs.antennas() <= most_sync_weights);
}

bool nuller::start(training known, const model_set& model)
{
    const bool warm =
        known == training::present_fit && d_fitted && d_noise < useful_noise && can_decide();
    if (warm)
        expect_decisions();
    else
        d_profile.reset();
    d_damage.reset();
    d_masks_left = most_masks;

    const bool at_fixed_places = is_clear() ? !warm : known == training::sync_word;
    if (!is_adaptive(d_scheme) || (at_fixed_places && can_use_sync(model))) {
        d_fitted = d_filter.measure(model, nullptr) && train(known);
        if (is_clear())
            expect_pilots();
        if (d_fitted) {
            d_filter.apply(d_format.sync_symbols, d_format.length(), d_output.data());
            d_fresh = d_output;
            equalise();
        }
        return d_fitted;
    }
    if (!warm)
        expect_pilots();
    if (fit_anew(model))
        equalise();
    return d_fitted;
}

void nuller::refine()
{
    if (!can_decide())
        return d_profile.find_slope(d_fresh.data(), d_expected.data(), d_damage.mask());
    expect_decisions();
    if (is_weak()) {
        d_profile.find_slope(d_fresh.data(), d_expected.data(), d_damage.mask());
        d_profile.follow_slope();
    } else {
        d_profile.follow_phase(d_fresh.data(), d_expected.data(), d_damage.mask());
    }
    if (is_adaptive(d_scheme))
        fit();
    equalise();
}

void nuller::expect_sent(int mode, const cf32* sent)
{
    std::copy_n(d_secrets->known(mode), d_format.data_at(), d_expected.data());
    std::copy_n(sent, d_format.data_symbols(), &d_expected[d_format.data_at()]);
    d_secrets->embed(d_expected.data(), d_expected.data());
    d_decided = true;
}

double nuller::path_position(int mode, const cf32* sent)
{
    expect_sent(mode, sent);
    return d_position + strongest_path(d_format, d_inputs, d_expected.data());
}

bool nuller::fit_to(int mode, const cf32* sent, const model_set& model)
{
    d_profile.reset();
    d_damage.reset();
    expect_sent(mode, sent);
    if (!fit_anew(model))
        return false;
    d_profile.follow_phase(d_fresh.data(), d_expected.data(), nullptr);
    fit();
    equalise();
    return true;
}

void nuller::expect_pilots()
{
    d_secrets->write_pilots(d_expected.data());
    d_decided = false;
}

void nuller::expect_decisions()
{
    const int length = d_format.length(), data_at = d_format.data_at();
    cf32* means = d_expected.data();
    std::copy_n(d_format.has_beacon() ? d_label.known() : d_secrets->known(d_mode), data_at, means);
    d_decided = true;
    const constellation& points = d_format.modes[d_mode].points;
    if (is_clear())
        return d_clear.decide(points, data(), means + data_at);
    const float slope = points.soften(data(), d_format.data_symbols(), d_noise, means + data_at);
    // A soft decision follows its estimate's noise by its slope. Taking that out leaves errors that
    // the next fit does not mistake for signal.
    const float followed = std::min(slope, 1.0f) * d_format.data_symbols() / length;
    if (followed > 0)
        mix(1 / (1 - followed), means, -followed / (1 - followed), d_columns.data(), length, means);
    d_secrets->embed(means, means);
    if (d_format.has_beacon() && !is_weak())
        d_label.add_beacon(means);
}

bool nuller::fit_anew(const model_set& model)
{
    d_fitted = d_filter.measure(model, d_damage.mask());
    std::fill(d_output.begin(), d_output.end(), 0);
    if (d_fitted)
        fit();
    else
        d_noise = INFINITY;
    return d_fitted;
}

/// Fits the filter to d_expected, and applies it.
void nuller::fit()
{
    const int length = d_format.length();
    cf32 *target = d_target.data(), *step = d_scratch.data();
    d_profile.add_phase(d_expected.data(), target);
    masked(target, d_damage.mask(), length, target);
    if (is_weak() || (d_format.has_beacon() && !d_decided)) {
        d_filter.fit_shrunk(target, d_damage.columns(), d_fraction);
    } else {
        mix(1, target, -1, d_output.data(), length, step);
        d_filter.refit(masked(step, d_damage.mask(), length, step));
    }
    d_filter.apply(d_format.sync_symbols, length, d_output.data());
    // A least-squares fit copies this share of each target symbol, right or wrong.
    const float copied = d_filter.freedom() / d_damage.columns();
    mix(1, d_output.data(), -copied, target, length, d_fresh.data());
}

void nuller::compare(bool uneven)
{
    const cf32* output = d_profile.without_phase(d_fresh.data(), d_scratch.data());
    d_profile.compare(output, d_expected.data(), d_damage.mask(), uneven && d_decided);
}

/// Weights the filter's output by how good each symbol is, and raises it.
void nuller::equalise()
{
    model_set model = d_filter.shape();
    if (is_clear() && !d_decided)
        model.screens = 0; // all of the data would pass for a burst
    d_work += turn_work * d_format.length();
    if (model.screens || model.moves())
        compare(model.moves());
    while (model.screens) {
        d_damage.screen(model.screens, d_profile.error_power());
        if (!d_masks_left || is_spent() || !d_damage.outdates_mask())
            break;
        --d_masks_left;
        d_damage.adopt();
        if (!fit_anew(model))
            return;
        compare(model.moves());
    }
    if (is_clear())
        return read_in_the_clear(model);
    cf32* columns = d_columns.data();
    const cf32* output = columns;
    if (model.screens || model.moves())
        d_profile.weigh(d_expected.data(), model.screens ? d_damage.trust() : nullptr, columns);
    else
        output = d_profile.without_phase(d_fresh.data(), columns);
    d_secrets->raise(output, columns);
    read_known_columns();
}

/// Reads the mode off the known columns, and returns their gain.
cf32 nuller::read_mode()
{
    const int pilots_at = d_format.pilots_at(), keyed = d_format.data_at() - pilots_at;
    cf32 gain = 0;
    for (std::size_t mode = 0; mode < d_format.modes.size(); ++mode) {
        const cf32 match =
            dot(&d_columns[pilots_at], d_secrets->known(mode) + pilots_at, keyed) / float(keyed);
        if (std::norm(match) >= std::norm(gain)) {
            gain = match;
            d_mode = mode;
        }
    }
    return gain;
}

void nuller::read_in_the_clear(const model_set& model)
{
    const cf32* output = d_profile.without_phase(d_fresh.data(), d_scratch.data());
    std::copy_n(output, d_format.length(), d_columns.data());
    const cf32 start = read_mode();
    const int first = d_format.data_at();
    d_clear.read(d_format.modes[d_mode].points,
                 start,
                 model.moves(),
                 d_damage.mask() ? d_damage.mask() + first : nullptr,
                 model.screens ? d_damage.trust() + first : nullptr,
                 &d_columns[first]);
    d_gain = d_clear.gain();
    d_noise = d_clear.noise();
}

/// Reads gain, mode and noise off the known columns.
void nuller::read_known_columns()
{
    if (d_format.has_beacon()) {
        d_noise = d_label.read(d_columns.data()) ? d_label.noise() : INFINITY;
        d_gain = d_label.gain();
        d_mode = d_label.mode();
        return;
    }
    const int known_columns = d_format.data_at();
    const cf32 gain = read_mode();
    d_gain = std::abs(gain);
    if (!(d_gain > least_gain && std::isfinite(d_gain))) {
        d_noise = INFINITY;
        return;
    }
    const cf32 inverse = 1.0f / gain;
    kernels().rescale(parts(d_columns.data()), d_columns.size(), inverse.real(), inverse.imag());
    cf32* errors = d_scratch.data();
    mix(1, d_columns.data(), -1, d_secrets->known(d_mode), known_columns, errors);
    d_noise = (least_error + dot(errors, errors, known_columns).real()) / known_columns;
}

} // namespace gr::mash::core
