// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/frame_decoder.h"

#include "core/dsp/floats.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::mash::core {
namespace {

constexpr int max_passes = 6;
/// Below this SINR, soft decisions carry too little for a refit to recover from.
constexpr float hopeless = 0.15f;
/// The SINR under which the code never succeeds, by modulation: 2.5 dB under its threshold.
constexpr float undecodable[modulations] = { 0.6f, 1.2f, 4.0f };

/// Over the signal. Under this, a radio's image of the jammer is too weak to matter.
constexpr double strong_jammer = 50;
/// Under this, a jammer is lost in the error of the signal's estimated power.
constexpr double faint_jammer = 0.5;

/// The carrier's phase is followed in this many pieces of a frame. Fitting them costs 0.02 dB.
constexpr int segments = 16;
constexpr int segment = air::length / segments;

cf32 dot(const cf32* a, const cf32* b, int count)
{
    cf32 sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, a, b, count);
    return sum;
}

void scale(const cf32* in, cf32 factor, int count, cf32* out)
{
    for (int k = 0; k < count; ++k)
        out[k] = in[k] * factor;
}

} // namespace

int decoder_settings::most_taps(bool mirrored) const
{
    // About 100 weights: 224 known columns still train that many, and the solve stays cheap.
    return taps ? taps : std::clamp(((mirrored ? 54 : 108) / antennas - 1) | 1, 9, max_taps);
}

int decoder_settings::first_taps() const
{
    return taps ? taps : antennas <= 2 ? 15 : antennas <= 4 ? 9 : 7;
}

frame_decoder::frame_decoder(const decoder_settings& settings, const sample_history& history)
    : d_settings(settings), d_history(history), d_plain(settings.antennas, settings.most_taps()),
      d_output(air::slot_symbols), d_phases(air::length), d_columns(air::length),
      d_target(air::slot_symbols), d_soft(coded_bits(modulation::qam16))
{
    if (settings.can_mirror())
        d_doubled.emplace(2 * settings.antennas, settings.most_taps(true));
    d_links.reserve(settings.links());
    for (int link = 0; link < settings.links(); ++link)
        d_links.emplace_back(
            settings.keys[link / settings.users], link % settings.users, settings.scheme);
}

void frame_decoder::decode(const frame_job& job, bool keep_symbols, frame_result& result)
{
    d_secrets = &d_links[job.link];
    d_secrets->select(job.slot);
    d_position = job.position;
    d_keep_symbols = keep_symbols;
    result.authenticated = false;
    result.position = job.position;
    result.carrier = job.carrier;
    result.taps = job.taps;
    result.sinr = result.interference = 0;
    result.symbols.clear();

    const bool mash = d_settings.scheme == link_scheme::mash;
    load(job.carrier, job.mirrored);
    if (job.rough_carrier)
        find_carrier({ training::sync, job.taps, job.taps, true });
    const int taps = job.probe && mash ? d_settings.most_taps(job.mirrored) : job.taps;
    if (attempt({ training::sync, job.taps, taps, job.precise }, result) || !job.persist || !mash)
        return;
    // The sync word may have been singled out. The raised columns cannot be.
    if (attempt({ training::raised, job.taps, job.taps, true }, result))
        return;
    // Or the channel, the jammer or the carrier has changed.
    if (job.mirrored)
        load(job.carrier, false);
    const int most = d_settings.most_taps();
    const plan longest{ training::sync, most, most, true };
    find_carrier(longest);
    if (attempt(longest, result))
        return;
    // IQ imbalance turns a strong jammer into two, of which the second is the first's conjugate.
    if (d_doubled && result.sinr > hopeless && result.interference > strong_jammer) {
        load(result.carrier, true);
        const int fewer = d_settings.most_taps(true);
        attempt({ training::sync, std::min(job.taps, fewer), fewer, true }, result);
    }
}

void frame_decoder::load(double carrier, bool mirrored)
{
    stage& used = mirrored ? *d_doubled : d_plain;
    d_filter = &used.filter;
    d_mirrored = mirrored;
    d_carrier = carrier;
    d_input_power = 0;
    for (int antenna = 0; antenna < d_settings.antennas; ++antenna) {
        const cf32* samples = d_history.at(antenna, d_position + first_sample);
        d_input_power += used.input.load(antenna, samples, carrier) / d_settings.antennas;
        if (mirrored)
            used.input.load(d_settings.antennas + antenna, samples, carrier, true);
    }
}

bool frame_decoder::train(const plan& how)
{
    if (!(d_input_power > 0) || !d_filter->measure(how.taps, how.precise))
        return false;
    if (d_settings.scheme != link_scheme::mash)
        return d_filter->train_in_the_clear(
            *d_secrets, how.taps, d_settings.scheme == link_scheme::silent_slots);
    return how.start == training::sync ? d_filter->train_on_sync(*d_secrets, how.start_taps)
                                       : d_filter->train_on_raised(*d_secrets, how.start_taps);
}

/// Finds the frequency at which the filter's output best matches the sync word and the embedded
/// pilots, which span the whole slot.
void frame_decoder::find_carrier(const plan& how)
{
    if (!train(how))
        return;
    d_filter->apply(0, air::slot_symbols, d_output.data());
    std::copy_n(d_secrets->sync(), air::sync_symbols, d_target.data());
    std::fill(d_columns.begin(), d_columns.end(), 0);
    std::copy_n(d_secrets->known(modulation::bpsk), mode_at, d_columns.data());
    d_secrets->embed(d_columns.data(), &d_target[air::sync_symbols]);

    constexpr int piece = 32, pieces = air::slot_symbols / piece;
    std::array<cf32, pieces> matches;
    for (int n = 0; n < pieces; ++n)
        matches[n] = dot(&d_output[n * piece], &d_target[n * piece], piece);
    // Three cycles a slot either way, in steps that leave under 0.05 radians across it.
    constexpr int steps = 200;
    constexpr double step = 3 * 2 * pi / air::slot_samples / steps;
    double best = 0, offset = 0;
    for (int n = -steps; n <= steps; ++n) {
        const cf32 turn(std::polar(1.0, n * step * piece * air::samples_per_symbol));
        cf32 sum = 0;
        for (const cf32 match : matches)
            sum = sum * turn + match;
        if (std::norm(sum) > best) {
            best = std::norm(sum);
            offset = n * step;
        }
    }
    load(d_carrier + offset, d_mirrored);
}

bool frame_decoder::attempt(const plan& how, frame_result& result)
{
    if (!train(how))
        return false;
    d_turning = false;
    d_phase_slope = 0;
    equalise();
    if (how.start == training::raised) {
        // The fit has swallowed part of these columns' noise, and finds pilots even in pure
        // noise. It has not seen the mode symbols, so they tell whether there is a signal.
        const cf32* mode = d_secrets->known(d_kind) + mode_at;
        if (!(dot(&d_columns[mode_at], mode, air::mode_symbols).real() > 0.45f * air::mode_symbols))
            return false;
        const float fitted =
            float(how.start_taps * d_settings.antennas * (1 + d_mirrored)) / mode_at;
        d_noise /= (1 - fitted) * (1 - fitted);
    }
    for (int pass = 1; pass < max_passes && d_noise < 1 / hopeless; ++pass) {
        const float before = d_noise;
        learn();
        equalise();
        result.authenticated = d_noise < 1 / undecodable[int(d_kind)] && open(result.body);
        if (result.authenticated || (pass > 1 && d_noise > 0.98f * before))
            break;
    }
    if (result.authenticated || 1 / d_noise > result.sinr)
        describe(how, result);
    return result.authenticated;
}

/// Filters and raises the frame, and reads gain, modulation and noise off the known columns.
void frame_decoder::equalise()
{
    d_filter->apply(air::sync_symbols, air::length, d_output.data());
    if (d_turning)
        volk_32fc_x2_multiply_conjugate_32fc(
            d_columns.data(), d_output.data(), d_phases.data(), air::length);
    d_secrets->raise(d_turning ? d_columns.data() : d_output.data(), d_columns.data());

    cf32 best = 0;
    for (int kind = 0; kind < modulations; ++kind) {
        const cf32 match = dot(&d_columns[pilots_at],
                               d_secrets->known(modulation(kind)) + pilots_at,
                               data_at - pilots_at);
        if (std::norm(match) >= std::norm(best)) {
            best = match;
            d_kind = modulation(kind);
        }
    }
    const cf32 gain = best / float(data_at - pilots_at);
    d_gain = std::abs(gain);
    if (!(d_gain > 1e-12f)) {
        d_noise = INFINITY;
        return;
    }
    scale(d_columns.data(), 1.0f / gain, air::length, d_columns.data());
    const cf32* known = d_secrets->known(d_kind);
    float error = 1e-9f;
    for (int k = 0; k < data_at; ++k)
        error += std::norm(d_columns[k] - known[k]);
    d_noise = error / data_at;
}

/// Embeds the frame as it now appears, and fits the carrier's phase and the filter to that.
void frame_decoder::learn()
{
    std::copy_n(d_secrets->known(d_kind), data_at, d_target.data());
    soft_symbols(d_kind, &d_columns[data_at], d_noise, &d_target[data_at]);
    d_secrets->embed(d_target.data(), d_target.data());

    std::array<cf32, segments> phases;
    cf32 advance = 0;
    for (int n = 0; n < segments; ++n)
        phases[n] = dot(&d_output[n * segment], &d_target[n * segment], segment);
    for (int n = 0; n < segments / 2; ++n)
        advance += phases[n + segments / 2] * std::conj(phases[n]);
    d_phase_slope = std::arg(advance) / (air::length / 2 * air::samples_per_symbol);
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
    if (d_settings.scheme != link_scheme::mash)
        return;

    volk_32fc_x2_multiply_32fc(d_target.data(), d_target.data(), d_phases.data(), air::length);
    volk_32f_x2_subtract_32f(
        parts(d_target.data()), parts(d_target.data()), parts(d_output.data()), 2 * air::length);
    d_filter->refit(d_target.data());
}

bool frame_decoder::open(frame_body& body)
{
    std::uint8_t block[max_block_bytes];
    soft_bits(d_kind, &d_columns[data_at], d_soft.data());
    d_fec.decode(d_kind, d_soft.data(), block);
    return d_secrets->open(d_kind, block, body);
}

void frame_decoder::describe(const plan& how, frame_result& result)
{
    const double error = double(d_noise) * d_gain * d_gain; // at the filter's own scale
    const bool mash = d_settings.scheme == link_scheme::mash;
    const bool chosen = mash && !d_settings.taps && how.taps == d_settings.most_taps(d_mirrored);
    result.body.kind = d_kind;
    result.position = d_position + d_filter->delay();
    result.carrier = d_carrier + d_phase_slope;
    result.taps = how.taps;
    result.mirrored = d_mirrored;
    result.taps_needed = chosen && result.authenticated ? d_filter->taps_needed(error) : 0;
    result.needs_precision = !mash || d_filter->needs_precision(error);
    result.sinr = 1 / d_noise;
    if (!mash) { // a jammer can spare known symbols that lie in the clear, and hit only the data
        const cf32* data = &d_columns[data_at];
        const float power = dot(data, data, air::data_symbols).real() / air::data_symbols;
        result.sinr = 1 / std::max(d_noise, power - 1);
    }
    double beside_signal = d_input_power / d_filter->signal_power(d_gain, d_input_power) - 1;
    // A faint jammer is taken for white noise, on which the filter's gain is known.
    if (beside_signal < faint_jammer)
        beside_signal =
            std::min(faint_jammer, air::samples_per_symbol * d_settings.antennas / result.sinr);
    // What gets through the filter was there at the antennas too.
    result.interference = std::max(beside_signal, 1 / result.sinr);
    if (d_keep_symbols)
        result.symbols.assign(d_columns.begin() + data_at, d_columns.end());
}

} // namespace gr::mash::core
