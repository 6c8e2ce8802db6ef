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
/// A screen is worth using if it takes this factor off the noise.
constexpr double screen_gain = 1.3;
/// Beside a frame that decodes, damage under -20 dB counts little.
constexpr double screen_floor = 0.01;
/// A fit that models have yet to be added to may gain this factor.
constexpr double hoped_gain = 6;
/// Embedding, raising and the passes between take as long as this many products per column.
constexpr int turn_work = 150;

/// With more noise than this, a format with a beacon spares its weights and its phases. It also
/// stops training on the beacon, which other users send too and which a jammer can learn.
constexpr float weak_noise = 0.5f;

/// A gain under this is silence, and its inverse could overflow the symbols' squares.
constexpr float least_gain = 1e-12f;
/// Without the embedding, decisions and known symbols may flatter a frame under this SINR. Its
/// moments do not, but are rough, and show none under -10 dB. They count if they give under this
/// share.
constexpr double doubtful_sinr = 20, lowest_sinr = 0.1, flattery = 0.6;
/// Keeps the SINR of a perfect frame finite.
constexpr float least_error = 1e-9f;
/// Over the signal. Under this, a jammer is lost in the error of the signal's estimated power.
constexpr double faint_jammer = 0.5;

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

void nuller::select(std::int64_t position, double carrier, frame_secrets& secrets, double fraction, int mode)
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
    if (d_format.has_beacon() || !d_filter.measure(model_set::plain(taps), nullptr) || !train(training::sync_word))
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
    const bool warm = known == training::present_fit && d_fitted && d_noise < useful_noise && can_decide();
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

bool nuller::screen_helps(unsigned screens, aim why)
{
    d_damage.screen(screens, d_profile.error_power());
    return d_damage.gain(why == aim::margin ? screen_floor * d_gain * d_gain : 0) > screen_gain;
}

model_set nuller::grown(aim why)
{
    model_set model = d_filter.shape();
    compare(model.moves());
    const unsigned before = model.screens;
    for (std::size_t index = 0; index < models().size() && !d_choice.limits().fixed; ++index)
        if (models()[index]->screen && !(before >> index & 1) && screen_helps(1u << index, why))
            model.screens |= 1u << index;
    // Damage would pass for any term, so the terms are weighed without it.
    damage found = d_damage;
    if (model.screens) {
        found.screen(model.screens, d_profile.error_power());
        found.adopt();
    }
    cf32* residual = d_scratch.data();
    d_profile.add_phase(d_profile.error(), residual);
    masked(residual, found.mask(), d_format.length(), residual);
    const fit_error left{ residual, found.mask(), found.columns(), d_noise };
    return d_choice.grown(model, left, model.screens != before ? aim::margin : why);
}

model_set nuller::pruned()
{
    const int length = d_format.length();
    cf32* misfit = d_scratch.data();
    mix(1, d_target.data(), -1, d_output.data(), length, misfit);
    masked(misfit, d_damage.mask(), length, misfit);
    const double columns = d_damage.columns();
    // Under shrinkage, a tap more fits no more noise.
    const double by_chance = d_filter.path_delay() ? 0 : dot(misfit, misfit, length).real() / columns;
    model_set least =
        d_choice.pruned(d_filter, { misfit, d_damage.mask(), columns, d_noise }, by_chance, d_gain);
    for (std::size_t index = 0; index < models().size(); ++index)
        if (least.screens >> index & 1 && !screen_helps(1u << index, aim::margin))
            least.screens &= ~(1u << index);
    return least;
}

bool nuller::might_need_precision() const
{
    return !d_fitted || reading().needs_precision(error() / hoped_gain);
}

frame_measurement nuller::measure() const
{
    const filter_reading read = reading();
    const bool adaptive = is_adaptive(d_scheme);
    frame_measurement frame;
    frame.position = d_position + (is_weak() ? d_filter.path_delay() : std::nullopt).value_or(read.delay());
    frame.carrier = d_carrier + d_profile.slope() / samples_per_symbol + read.turn();
    frame.model = d_filter.shape();
    frame.found = read.found();
    frame.found.blanked = 1 - d_damage.columns() / d_format.length();
    const double floor = error_floor * (is_weak() ? d_gain * d_gain : 1);
    frame.needs_precision = !adaptive || read.needs_precision(error() + floor);
    frame.sinr = 1 / d_noise;
    const int count = d_format.data_symbols();
    if (!adaptive) // a jammer can spare the known symbols, and hit only the data
        frame.sinr = 1 / std::max(d_noise, dot(data(), data(), count).real() / count - 1);
    if (d_scheme != link_scheme::mash && frame.sinr < doubtful_sinr) {
        const float share = d_format.modes[d_mode].points.signal_share(data(), count);
        const double by_moments = std::max<double>(share / (1 - share + least_error), lowest_sinr);
        frame.sinr = by_moments < flattery * frame.sinr ? by_moments : frame.sinr;
    }
    // The filter's own gain includes what it copies from its target.
    const double gain = d_gain + (adaptive && can_decide() ? d_filter.freedom() / d_damage.columns() : 0);
    double beside_signal = d_inputs.power() / read.signal_power(gain, d_inputs.power()) - 1;
    // A faint jammer is taken for white noise, on which the filter's gain is known.
    if (beside_signal < faint_jammer)
        beside_signal =
            std::min(faint_jammer, samples_per_symbol * d_inputs.antennas() / frame.sinr);
    // What gets through the filter was there at the antennas too.
    frame.interference = std::max(beside_signal, 1 / frame.sinr);
    return frame;
}

} // namespace gr::mash::core
