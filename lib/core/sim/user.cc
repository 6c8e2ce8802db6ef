// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/user.h"

#include "core/dsp/delay_filter.h"

#include <limits>
#include <utility>

namespace gr::mash::core::sim {
namespace {

std::int64_t round_down(double value)
{
    const auto whole = std::int64_t(value);
    return whole - (value < whole);
}

int fraction(std::int64_t place) { return int(place & (delay_steps - 1)); }
std::int64_t whole(std::int64_t place) { return (place - fraction(place)) / delay_steps; }

} // namespace

user::user(const channel_config& config, int index)
    : d_input(2 * delay_reach + 2 * step_samples),
      d_random(config.seed, stream::oscillator, config.carrier_offset.size() == 1 ? 0 : index)
{
    retune(config, index);
}

void user::retune(const channel_config& config, int index)
{
    const double error = per_user(config.clock_ppm, index) * 1e-6;
    if (d_position && error != d_clock.error)
        d_clock.delay = (d_position * error - d_clock.lead(d_position)) / (1 + error);
    d_clock.error = error;
    const double delay = per_user(config.delay, index);
    d_clock.delay += delay - std::exchange(d_given_delay, delay);
    d_reach = error == 0 && d_clock.delay == std::round(d_clock.delay) ? 0 : delay_reach;
    d_frequency = fixed_turns(per_user(config.carrier_offset, index) / config.samp_rate);
    // A Wiener phase with a variance of 2π × line width × time; a real part has a variance of ½.
    d_phase_jitter = 0x1p32 * std::sqrt(config.phase_noise / config.samp_rate / pi);
}

/// The transmitter's lead over the receiver, in steps of the delay filter.
std::int64_t user::place(std::int64_t received) const
{
    return round_down(d_clock.lead(received) * delay_steps + 0.5);
}

std::int64_t user::last_needed(std::int64_t received) const
{
    return received + whole(place(received)) + d_reach;
}

void user::push(const cf32* samples, std::int64_t count)
{
    require(!d_finished, "this user's input has ended");
    const planar to = d_input.extend(count);
    for (std::int64_t n = 0; n < count; n++)
        to.re[n] = samples[n].real(), to.im[n] = samples[n].imag();
    d_pushed += count;
    d_input.release(last_needed(d_position) - 2 * d_reach);
}

void user::resume()
{
    if (!std::exchange(d_finished, false))
        return;
    d_pushed = std::max({ d_pushed, d_input.end(), last_needed(d_position - 1) + 1 });
    while (d_input.end() < d_pushed) {
        const int count = int(std::min<std::int64_t>(d_pushed - d_input.end(), step_samples));
        fill(d_input.extend(count), count);
        d_input.release(last_needed(d_position) - 2 * d_reach);
    }
}

std::int64_t user::end() const { return std::int64_t(std::ceil(d_clock.received(d_pushed))); }

std::int64_t user::missing(std::int64_t end) const
{
    return d_finished ? 0 : std::max<std::int64_t>(0, last_needed(end - 1) + 1 - d_pushed);
}

std::int64_t user::ready() const
{
    if (d_finished)
        return std::numeric_limits<std::int64_t>::max();
    std::int64_t limit = end() - d_reach + 2;
    while (last_needed(limit - 1) >= d_pushed)
        limit--;
    return limit;
}

void user::emit(planar out, int count)
{
    const std::int64_t last = last_needed(d_position + count - 1);
    const std::int64_t oldest = last_needed(d_position) - 2 * d_reach;
    // A longer delay asks for samples that have gone.
    if (last < std::max<std::int64_t>(0, d_input.first()) || oldest >= d_pushed) {
        fill(out, count);
    } else {
        if (const int silence = int(std::max<std::int64_t>(0, last + 1 - d_input.end())))
            fill(d_input.extend(silence), silence);
        d_input.reach_back(oldest);
        resample(out, count);
        d_input.release(oldest);
    }
    if (d_frequency || d_phase_jitter > 0)
        turn(out, count);
    d_position += count;
}

void user::resample(planar out, int count)
{
    if (!d_reach)
        return copy(d_input.at(last_needed(d_position)), count, out);
    for (int n = 0, stop; n < count; n = stop) {
        const std::int64_t lead = place(d_position + n);
        stop = lead == place(d_position + count - 1) ? count : n + 1;
        while (stop < count && place(d_position + stop) == lead)
            stop++;
        const planar in = d_input.at(d_position + n + whole(lead) - d_reach + 1);
        kernels().interpolate(out + n, in, delay_filter(fraction(lead)), 2 * d_reach, stop - n);
    }
}

void user::turn(planar out, int count)
{
    if (d_phase_jitter > 0)
        d_random.noise(d_position, count, d_jitter[0]);
    const float* jitter = d_jitter[0].re;
    for (int n = 0; n < count; n++) {
        d_phases[n] = std::uint32_t(d_phase >> 32);
        d_phase += d_frequency + (std::uint64_t(std::int64_t(jitter[n] * d_phase_jitter)) << 32);
    }
    kernels().rotate(out, d_phases.data(), count);
}

} // namespace gr::mash::core::sim
