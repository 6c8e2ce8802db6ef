// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/propagation.h"

#include "core/dsp/delay_filter.h"

namespace gr::mash::core::sim {
namespace {

constexpr int paths = 8;
constexpr double longest_echo = 6; ///< in delay spreads
/// A moving channel is held for as long as its paths turn by this many radians, which leaves steps
/// 34 dB under them. It is held for this many samples at least.
constexpr double most_turn = 0.02;
constexpr int least_hold = 32;
/// Paths that move themselves follow a line for as long as they turn by this many radians, which
/// errs 75 dB under them, and for this many samples at least.
constexpr double most_glide = 0.05;
constexpr int least_glide = 32;

cf32 phasor_of(double turns) { return cf32(std::polar(1.0, 2 * pi * (turns - std::round(turns)))); }

} // namespace

propagation::propagation(const channel_config& config,
                         stream draws,
                         int sources,
                         const complex_rows& matrix,
                         std::uint64_t seed)
    : d_antennas(config.antennas)
{
    const double spread = config.delay_spread * config.samp_rate;
    if (spread > 0 || config.skew > 0) {
        d_look_ahead = delay_reach + int(std::ceil(config.skew / 2));
        d_length = 2 * d_look_ahead + 1 + int(std::ceil(longest_echo * spread));
    }
    const double doppler = config.doppler / config.samp_rate;
    while (d_hold > least_hold && 2 * pi * doppler * d_hold > most_turn)
        d_hold /= 2;
    for (int index = 0; index < sources; index++)
        add_source(config, draws, matrix, seed);
    set_motion(config.path_doppler / config.samp_rate, 0);
}

void propagation::add_source(const channel_config& config,
                             stream draws,
                             const complex_rows& matrix,
                             std::uint64_t seed)
{
    const int index = sources();
    const double spread = config.delay_spread * config.samp_rate;
    const double doppler = config.doppler / config.samp_rate;
    const double moving_share = doppler > 0 ? config.doppler_share : 0;
    const auto skews = random_source(config.seed, stream::skew).spread(d_antennas, config.skew);

    random_source random(seed, draws, index);
    random_source directions(seed, stream::directions, 2 * index + int(draws));
    source_paths& source = d_sources.emplace_back();
    source.fixed.resize(d_antennas * d_length);
    for (int path = 0; path < paths; path++) {
        const double delay = path ? spread * std::min(random.exponential(), longest_echo) : 0;
        moving_path twin{ filters(source.fixed.size()), doppler * random.phasor().real() };
        source.each.push_back({ filters(source.fixed.size()), directions.phasor().real() });
        for (int antenna = 0; antenna < d_antennas; antenna++) {
            cf64 gain = random.gaussian();
            if (!matrix.empty())
                gain = path ? 0 : std::sqrt(paths) * cf64(matrix[antenna][index]);
            const double late = delay + skews[antenna];
            for (filters* taps : { &source.fixed, &source.each.back().taps })
                add_path(*taps, antenna, late, gain * std::sqrt(1 - moving_share));
            add_path(twin.taps, antenna, late, random.gaussian() * std::sqrt(moving_share));
        }
        if (moving_share > 0)
            source.moving.push_back(std::move(twin));
    }
}

void propagation::set_motion(double turns_per_sample, std::int64_t now)
{
    d_turns += d_motion * double(now - d_since);
    d_since = now;
    d_motion = turns_per_sample;
    d_moved |= d_motion > 0;
    d_glide = step_samples;
    while (d_glide > least_glide && 2 * pi * d_motion * d_glide > most_glide)
        d_glide /= 2;
    for (source_paths& source : d_sources)
        source.present_run = -1;
}

void propagation::add_path(filters& taps, int antenna, double delay, cf64 gain) const
{
    cf32* row = &taps[antenna * d_length];
    if (d_length == 1) {
        *row += cf32(gain);
        return;
    }
    const int place = int(std::lround((history() - delay) * delay_steps));
    const float* weights = delay_filter(place % delay_steps);
    for (int k = 0; k < 2 * delay_reach; k++)
        row[place / delay_steps - delay_reach + 1 + k] += cf32(gain) * weights[k];
}

std::vector<double> propagation::power(int first, int last, const correlation& signals) const
{
    std::vector<double> powers(d_antennas);
    const auto add_lag = [&](const filters& a, const filters& b, int lag, cf64 weight) {
        for (int antenna = 0; antenna < d_antennas; antenna++) {
            const int row = antenna * d_length;
            cf64 total = 0;
            for (int k = std::max(0, -lag); k < std::min(d_length, d_length - lag); k++)
                total += cf64(a[row + k + lag]) * std::conj(cf64(b[row + k]));
            powers[antenna] += (weight * total).real();
        }
    };
    for (int i = first; i < last; i++) {
        for (int j = first; j < last; j++) {
            for (int lag = 1 - d_length; lag < d_length; lag++) {
                const cf64 weight = signals(i, j, lag);
                if (weight == 0.0)
                    continue;
                if (!d_moved)
                    add_lag(d_sources[i].fixed, d_sources[j].fixed, lag, weight);
                if (i != j)
                    continue;
                // Paths of different Doppler shifts add in power.
                for (const moving_path& path : d_sources[i].moving)
                    add_lag(path.taps, path.taps, lag, weight);
                if (d_moved)
                    for (const moving_path& path : d_sources[i].each)
                        add_lag(path.taps, path.taps, lag, weight);
            }
        }
    }
    return powers;
}

void propagation::amplify(int source, double factor)
{
    for (cf32& tap : d_sources[source].fixed)
        tap *= float(factor);
    for (auto* group : { &d_sources[source].moving, &d_sources[source].each })
        for (moving_path& path : *group)
            for (cf32& tap : path.taps)
                tap *= float(factor);
    d_sources[source].present_run = -1;
}

/// Sets the taps at the start of a run, and their slope within it.
void propagation::glide(source_paths& source, std::int64_t start) const
{
    source.present.assign(source.fixed.size(), 0);
    source.slope.assign(source.fixed.size(), 0);
    const double turns = d_turns + d_motion * double(start - d_since);
    for (const moving_path& path : source.each) {
        const cf32 from = phasor_of(path.rate * turns);
        const cf32 to = phasor_of(path.rate * (turns + d_motion * hold()));
        const cf32 step = (to - from) / float(hold());
        for (std::size_t k = 0; k < path.taps.size(); k++) {
            source.present[k] += from * path.taps[k];
            source.slope[k] += step * path.taps[k];
        }
    }
}

const propagation::filters& propagation::taps_at(source_paths& source, std::int64_t sample) const
{
    if (source.moving.empty() && !d_moved)
        return source.fixed;
    if (source.present_run != sample / hold()) {
        source.present_run = sample / hold();
        if (d_moved)
            glide(source, source.present_run * hold());
        else
            source.present = source.fixed;
        for (const moving_path& path : source.moving) {
            const cf32 turn = phasor_of(path.rate * double(source.present_run * hold()));
            for (std::size_t k = 0; k < path.taps.size(); k++)
                source.present[k] += turn * path.taps[k];
        }
    }
    return source.present;
}

void propagation::add(
    int source, sample_line& sent, std::int64_t first, int count, step_rows& antennas)
{
    const cf32* taps = taps_at(d_sources[source], first).data();
    const planar in = sent.at(first - history());
    for (int antenna = 0; antenna < d_antennas; antenna++)
        kernels().add_filtered(
            antennas[antenna], in, parts(taps + antenna * d_length), d_length, count);
    const planar change = d_change[0];
    const int since_start = first % hold();
    for (int antenna = 0; d_motion > 0 && antenna < d_antennas; antenna++) {
        const cf32* slope = &d_sources[source].slope[antenna * d_length];
        fill(change, count + overrun - 1);
        kernels().add_filtered(change, in, parts(slope), d_length, count);
        const planar out = antennas[antenna];
        for (int n = 0; n < count; n++) {
            out.re[n] += float(since_start + n) * change.re[n];
            out.im[n] += float(since_start + n) * change.im[n];
        }
    }
}

} // namespace gr::mash::core::sim
