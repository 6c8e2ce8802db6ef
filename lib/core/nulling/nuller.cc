// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/nuller.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::mash::core {
namespace {

/// 224 known columns still train this many weights, and the solve stays cheap.
constexpr int most_weights = 108;
/// The longest filter has at least this many taps, however many antennas there are.
constexpr int least_of_most_taps = 9;
constexpr int most_mirrored_antennas = 4;

/// The carrier's phase is followed in this many pieces of a frame. Fitting them costs 0.02 dB.
constexpr int segments = 16;
/// The carrier is sought this many cycles per slot either way, in steps that leave under
/// 0.05 radians across the slot.
constexpr int carrier_cycles = 3;
constexpr int carrier_steps = 200;
/// Symbols that are summed before that search; its largest offset turns them by 0.26 radians.
constexpr int carrier_piece = 32;

/// The mode symbols' mean match is 1 with a signal. About half way there, noise at the signal's
/// level is 3.6 standard deviations away.
constexpr float least_mode_match = 0.45f;
/// A gain under this is silence, and its inverse could overflow the symbols' squares.
constexpr float least_gain = 1e-12f;
/// Keeps the SINR of a perfect frame finite.
constexpr float least_error = 1e-9f;
/// Over the signal. Under this, a jammer is lost in the error of the signal's estimated power.
constexpr double faint_jammer = 0.5;

cf32 dot(const cf32* a, const cf32* b, int count)
{
    cf32 sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, a, b, count);
    return sum;
}

int longest_filter(int rows)
{
    const int odd = (most_weights / rows - 1) | 1;
    return std::clamp(odd, least_of_most_taps, max_taps);
}

} // namespace

tap_limits::tap_limits(int antennas, int chosen, link_scheme scheme)
{
    // Fewer antennas need more taps to null the same echoes.
    usual = chosen ? chosen : antennas <= 2 ? 15 : antennas <= 4 ? 9 : 7;
    most = chosen ? chosen : longest_filter(antennas);
    const bool can_mirror = scheme == link_scheme::mash && antennas <= most_mirrored_antennas &&
                            2 * antennas * chosen <= max_stacked_rows;
    most_mirrored = !can_mirror ? 0 : chosen ? chosen : longest_filter(2 * antennas);
}

nuller::stage::stage(const air_format& format, int antennas, int most_taps)
    : input(antennas, symbols_read, pulse(matched_taps)), filter(format, input, antennas, most_taps)
{
}

nuller::nuller(const air_format& format,
               const sample_history& history,
               const tap_limits& limits,
               link_scheme scheme)
    : d_format(format), d_history(history), d_scheme(scheme),
      d_plain(format, history.antennas(), limits.most), d_output(slot_symbols),
      d_phases(format.length()), d_columns(format.length()), d_target(slot_symbols)
{
    if (limits.most_mirrored)
        d_doubled.emplace(format, 2 * history.antennas(), limits.most_mirrored);
}

void nuller::select(std::int64_t position, double carrier, frame_secrets& secrets)
{
    d_position = position;
    d_secrets = &secrets;
    tune(carrier);
}

void nuller::tune(double carrier)
{
    d_carrier = carrier;
    d_stage = nullptr;
}

void nuller::load(bool mirrored)
{
    stage* wanted = mirrored ? &d_doubled.value() : &d_plain;
    if (d_stage == wanted)
        return;
    d_stage = wanted;
    d_input_power = 0;
    const int antennas = d_history.antennas();
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const cf32* samples = d_history.at(antenna, d_position + first_sample);
        d_input_power += d_stage->input.load(antenna, samples, d_carrier) / antennas;
        if (mirrored)
            d_stage->input.load(antennas + antenna, samples, d_carrier, true);
    }
}

bool nuller::train(training known, const nulling_model& model)
{
    d_model = model;
    load(model.mirrored);
    space_time_filter& filter = d_stage->filter;
    if (!(d_input_power > 0) || !filter.measure(model.taps, model.precise))
        return false;
    if (d_scheme != link_scheme::mash)
        return filter.train_in_the_clear(
            *d_secrets, model.taps, d_scheme == link_scheme::silent_slots);
    return known == training::sync_word ? filter.train_on_sync(*d_secrets, model.first_taps)
                                        : filter.train_on_raised(*d_secrets, model.first_taps);
}

/// Matches the filter's output to the sync word and the embedded pilots, which span the whole slot.
void nuller::find_carrier(const nulling_model& model)
{
    if (!train(training::sync_word, { model.first_taps, model.first_taps, true, model.mirrored }))
        return;
    d_stage->filter.apply(0, slot_symbols, d_output.data());
    std::copy_n(d_secrets->sync(), d_format.sync_symbols, d_target.data());
    std::fill(d_columns.begin(), d_columns.end(), 0);
    std::copy_n(d_secrets->known(), d_format.mode_at(), d_columns.data());
    d_secrets->embed(d_columns.data(), &d_target[d_format.sync_symbols]);

    std::array<cf32, slot_symbols / carrier_piece> matches;
    for (std::size_t n = 0; n < matches.size(); ++n)
        matches[n] = dot(&d_output[n * carrier_piece], &d_target[n * carrier_piece], carrier_piece);
    constexpr double step = carrier_cycles * 2 * pi / slot_samples / carrier_steps;
    double best = 0, offset = 0;
    for (int n = -carrier_steps; n <= carrier_steps; ++n) {
        const cf32 turn(std::polar(1.0, n * step * carrier_piece * samples_per_symbol));
        cf32 sum = 0;
        for (const cf32 match : matches)
            sum = sum * turn + match;
        if (std::norm(sum) > best) {
            best = std::norm(sum);
            offset = n * step;
        }
    }
    tune(d_carrier + offset);
}

bool nuller::start(training known, const nulling_model& model)
{
    if (!train(known, model))
        return false;
    d_turning = false;
    d_phase_slope = 0;
    equalise();
    if (known == training::sync_word)
        return true;
    // The fit has swallowed part of these columns' noise, and finds pilots even in pure noise. It
    // has not seen the mode symbols, so they tell whether there is a signal.
    const int mode_at = d_format.mode_at(), count = d_format.mode_symbols;
    const int weights = model.first_taps * d_history.antennas() * (model.mirrored ? 2 : 1);
    const float unfitted = 1 - float(weights) / mode_at;
    d_noise /= unfitted * unfitted;
    const cf32 match = dot(&d_columns[mode_at], d_secrets->known(d_mode) + mode_at, count);
    return match.real() > least_mode_match * count;
}

/// Filters and raises the frame, and reads gain, mode and noise off the known columns.
void nuller::equalise()
{
    const int length = d_format.length(), pilots_at = d_format.pilots_at();
    const int known_columns = d_format.data_at(), keyed = known_columns - pilots_at;
    d_stage->filter.apply(d_format.sync_symbols, length, d_output.data());
    if (d_turning)
        volk_32fc_x2_multiply_conjugate_32fc(
            d_columns.data(), d_output.data(), d_phases.data(), length);
    d_secrets->raise(d_turning ? d_columns.data() : d_output.data(), d_columns.data());

    cf32 gain = 0;
    for (std::size_t mode = 0; mode < d_format.modes.size(); ++mode) {
        const cf32 match =
            dot(&d_columns[pilots_at], d_secrets->known(mode) + pilots_at, keyed) / float(keyed);
        if (std::norm(match) >= std::norm(gain)) {
            gain = match;
            d_mode = mode;
        }
    }
    d_gain = std::abs(gain);
    if (!(d_gain > least_gain)) {
        d_noise = INFINITY;
        return;
    }
    const cf32 inverse = 1.0f / gain;
    for (cf32& column : d_columns)
        column *= inverse;
    const cf32* known = d_secrets->known(d_mode);
    float error = least_error;
    for (int k = 0; k < known_columns; ++k)
        error += std::norm(d_columns[k] - known[k]);
    d_noise = error / known_columns;
}

void nuller::refine()
{
    const int length = d_format.length(), data_at = d_format.data_at();
    cf32* target = d_target.data();
    std::copy_n(d_secrets->known(d_mode), data_at, target);
    d_format.modes[d_mode].points.soften(
        data(), d_format.data_symbols(), d_noise, target + data_at);
    d_secrets->embed(target, target);
    follow_phase();
    if (d_scheme == link_scheme::mash) {
        volk_32fc_x2_multiply_32fc(target, target, d_phases.data(), length);
        volk_32f_x2_subtract_32f(parts(target), parts(target), parts(d_output.data()), 2 * length);
        d_stage->filter.refit(target);
    }
    equalise();
}

/// Sets d_phases to how d_output turns against d_target.
void nuller::follow_phase()
{
    const int segment = d_format.length() / segments;
    std::array<cf32, segments> phases;
    cf32 advance = 0;
    for (int n = 0; n < segments; ++n)
        phases[n] = dot(&d_output[n * segment], &d_target[n * segment], segment);
    for (int n = 0; n < segments / 2; ++n)
        advance += phases[n + segments / 2] * std::conj(phases[n]);
    d_phase_slope = std::arg(advance) / (d_format.length() / 2 * samples_per_symbol);
    for (cf32& phase : phases)
        phase = std::norm(phase) > 0 ? phase / std::sqrt(std::norm(phase)) : 1;
    // Straight lines between the segments' centres, carried on to both ends of the frame.
    for (int n = 0; n + 1 < segments; ++n) {
        const int middle = n * segment + segment / 2;
        const int from = n == 0 ? -segment / 2 : 0;
        const int to = n + 2 == segments ? segment + segment / 2 : segment;
        const cf32 start = phases[n], slope = (phases[n + 1] - start) / float(segment);
        for (int k = from; k < to; ++k)
            d_phases[middle + k] = start + slope * float(k);
    }
    d_turning = true;
}

frame_measurement nuller::measure() const
{
    const space_time_filter& filter = d_stage->filter;
    const bool mash = d_scheme == link_scheme::mash;
    frame_measurement found;
    found.position = d_position + filter.delay();
    found.carrier = d_carrier + d_phase_slope;
    found.taps = d_model.taps;
    found.mirrored = d_model.mirrored;
    found.needs_precision = !mash || filter.needs_precision(error());
    found.sinr = 1 / d_noise;
    if (!mash) { // a jammer can spare known symbols that lie in the clear, and hit only the data
        const int count = d_format.data_symbols();
        const float power = dot(data(), data(), count).real() / count;
        found.sinr = 1 / std::max(d_noise, power - 1);
    }
    double beside_signal = d_input_power / filter.signal_power(d_gain, d_input_power) - 1;
    // A faint jammer is taken for white noise, on which the filter's gain is known.
    if (beside_signal < faint_jammer)
        beside_signal =
            std::min(faint_jammer, samples_per_symbol * d_history.antennas() / found.sinr);
    // What gets through the filter was there at the antennas too.
    found.interference = std::max(beside_signal, 1 / found.sinr);
    return found;
}

} // namespace gr::mash::core
