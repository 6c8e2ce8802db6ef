// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/receive_chain.h"

#include <utility>

namespace gr::mash::core::sim {
namespace {

bool has(const std::vector<int>& antennas, int antenna)
{
    return std::find(antennas.begin(), antennas.end(), antenna) != antennas.end();
}

double amplitude(std::optional<double> db) { return db ? std::sqrt(power_ratio(*db)) : 0; }

} // namespace

double shared_gain(const channel_config& config, double loudest)
{
    const bool automatic = !config.gain_db && config.adc_bits && loudest > 0;
    return std::sqrt(automatic ? power_ratio(-config.adc_headroom_db) / loudest
                               : power_ratio(config.gain_db.value_or(0)));
}

std::vector<receive_chain> receive_chain::make_all(const channel_config& config, std::int64_t first)
{
    random_source random(config.seed, stream::chains, config.antennas);
    const auto gains = random.spread(config.antennas, config.gain_spread_db);
    auto noises = random.spread(config.antennas, config.noise_spread_db);
    std::transform(noises.begin(), noises.end(), noises.begin(), power_ratio);
    const double mean = std::accumulate(noises.begin(), noises.end(), 0.0) / config.antennas;
    std::vector<receive_chain> chains;
    for (int antenna = 0; antenna < config.antennas; antenna++)
        chains.push_back(receive_chain(config, antenna, gains[antenna], noises[antenna] / mean));
    for (receive_chain& chain : chains)
        chain.d_next_invalid += first;
    return chains;
}

receive_chain::receive_chain(const channel_config& config,
                             int antenna,
                             double gain_db,
                             double noise_share)
    : d_dead(has(config.dead_antennas, antenna)),
      d_unplugged(has(config.unplugged_antennas, antenna)), d_own_gain(amplitude(gain_db)),
      d_noise_share(noise_share), d_invalid_share(config.invalid_share),
      d_top_code(config.adc_bits ? (1 << (config.adc_bits - 1)) - 1 : 0),
      d_noise_source(config.seed, stream::noise, antenna),
      d_faults(config.seed, stream::invalid, antenna),
      d_intercept(config.intercept_dbfs ? power_ratio(*config.intercept_dbfs) : 0),
      d_jitter_pole(std::exp(-2 * pi * config.lo_jitter_bandwidth / config.samp_rate)),
      d_jitter_source(config.seed, stream::jitter, antenna)
{
    random_source random(config.seed, stream::chains, antenna);
    d_image = cf32(amplitude(config.iq_image_db) * random.phasor());
    d_dc = cf32(amplitude(config.dc_offset_db) * config.input_amplitude * random.phasor());
    d_tilt = cf32(amplitude(config.iq_tilt_db) / 2 * random.phasor());
    // A Gaussian's real part has half its power.
    const double turns = std::sqrt(2.0) * config.lo_jitter_deg / 360;
    d_jitter = turns * random.gaussian().real();
    d_jitter_step = turns > 0 ? turns * std::sqrt(1 - d_jitter_pole * d_jitter_pole) : 0;
    d_next_invalid = valid_run();
}

/// A soft limiter, whose cubic term equals the linear one at the intercept.
void receive_chain::compress(planar samples, int count) const
{
    const double bend = 2.0 * d_gain * d_gain / d_intercept;
    for (int n = 0; n < count; n++) {
        const double re = samples.re[n], im = samples.im[n];
        const double factor = 1 / std::sqrt(1 + bend * (re * re + im * im));
        samples.re[n] = re * factor, samples.im[n] = im * factor;
    }
}

/// The phase is noise through a filter with one pole.
void receive_chain::jitter(std::int64_t first, int count, planar samples, planar scratch)
{
    d_jitter_source.noise(first, count, scratch);
    for (int n = 0; n < count; n++) {
        d_jitter = d_jitter_pole * d_jitter + d_jitter_step * scratch.re[n];
        d_phases[n] = std::uint32_t(std::int64_t(d_jitter * 0x1p32));
    }
    kernels().rotate(samples, d_phases.data(), count);
}

/// The image of a first difference, as when the filters of I and Q differ.
void receive_chain::tilt(planar samples, int count)
{
    for (int n = 0; n < count; n++) {
        const cf32 now(samples.re[n], samples.im[n]);
        const cf32 image = d_tilt * std::conj(now - std::exchange(d_last, now));
        samples.re[n] += image.real(), samples.im[n] += image.imag();
    }
}

std::int64_t receive_chain::valid_run()
{
    constexpr double never = 1e18;
    if (d_invalid_share == 0)
        return std::int64_t(never);
    return std::int64_t(std::min(never, d_faults.exponential() / -std::log1p(-d_invalid_share)));
}

double receive_chain::power(double received) const
{
    const double total = (d_unplugged ? 0 : received) + d_noise * d_noise + std::norm(d_dc);
    return d_dead ? 0 : total * d_own_gain * d_own_gain;
}

void receive_chain::convert(
    std::int64_t first, int count, planar received, planar scratch, cf32* out)
{
    if (d_unplugged)
        fill(received, count);
    d_noise_source.noise(first, count, scratch);
    const float noise = d_noise, gain = d_gain;
    for (int n = 0; n < count; n++) {
        received.re[n] += noise * scratch.re[n];
        received.im[n] += noise * scratch.im[n];
    }
    if (d_intercept > 0)
        compress(received, count);
    if (d_jitter_step > 0)
        jitter(first, count, received, scratch);
    if (d_tilt != 0.f)
        tilt(received, count);
    const cf32 image = d_image, dc = d_dc;
    float* __restrict parts = reinterpret_cast<float*>(out);
    for (int n = 0; n < count; n++) {
        const float re = received.re[n], im = received.im[n];
        parts[2 * n] = gain * (re + image.real() * re + image.imag() * im + dc.real());
        parts[2 * n + 1] = gain * (im + image.imag() * re - image.real() * im + dc.imag());
    }
    if (const float top = d_top_code; top > 0) {
        constexpr float rounder = 0x1.8p23f; // in a sum with this, a float has no fraction left
        for (int n = 0; n < 2 * count; n++) {
            const float code = parts[n] * top + rounder - rounder;
            parts[n] = std::min(std::max(code / top, -1.f), 1.f);
        }
    }
    if (d_dead)
        std::fill_n(parts, 2 * count, 0.f);
    for (; d_next_invalid < first + count; d_next_invalid += 1 + valid_run()) {
        const float faults[] = { NAN, INFINITY, -INFINITY };
        const float fault = faults[d_faults.below(3)];
        parts[2 * (d_next_invalid - first) + d_faults.below(2)] = fault;
    }
}

} // namespace gr::mash::core::sim
