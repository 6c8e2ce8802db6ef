// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/gain_profile.h"

#include "core/dsp/vectors.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::mash::core {
namespace {

/// Fitting a phase to each of these costs 0.02 dB.
constexpr int segments = 16;
template <typename T>
using per_segment = std::array<T, segments>;

/// The neighbours' share in a segment's phase. It counts where a burst has taken the segment.
constexpr float borrowed_phase = 0.02f;
/// A segment's gain and noise begin as if they had seen this share of a segment at the mean.
constexpr float prior_share = 0.08f;
/// With no signal to be seen, the gain is taken as this much of the output's amplitude.
constexpr float least_gain = 0.1f;

/// Not by VOLK, whose rounding depends on the alignment of a thread's stack.
float sum_of(const per_segment<float>& values)
{
    return std::accumulate(values.begin(), values.end(), 0.f);
}

/// Straight lines between the segments' centres, which go on to both ends if `extended`.
template <typename T>
void interpolate(const per_segment<T>& values, int length, bool extended, T* out)
{
    const int segment = length / segments;
    std::fill_n(out, segment / 2, values.front());
    std::fill_n(out + length - segment / 2, segment / 2, values.back());
    for (int n = 0; n + 1 < segments; ++n) {
        const int middle = n * segment + segment / 2;
        const int from = extended && n == 0 ? -segment / 2 : 0;
        const int to = extended && n + 2 == segments ? segment + segment / 2 : segment;
        const T start = values[n], slope = (values[n + 1] - start) / float(segment);
        for (int k = from; k < to; ++k)
            out[middle + k] = start + slope * float(k);
    }
}

template <typename T>
per_segment<T> with_neighbours(const per_segment<T>& values, float share)
{
    per_segment<T> mixed;
    for (int n = 0; n < segments; ++n)
        mixed[n] = (1 - 2 * share) * values[n] +
                   share * (values[std::max(n - 1, 0)] + values[std::min(n + 1, segments - 1)]);
    return mixed;
}

/// Each sum over its count, drawn a little towards the same ratio of all.
per_segment<float> ratios(per_segment<float> sums, const per_segment<float>& counts)
{
    const float prior_sum = prior_share / segments * sum_of(sums);
    const float prior_count = prior_share / segments * sum_of(counts);
    for (int n = 0; n < segments; ++n)
        sums[n] = (sums[n] + prior_sum) / (counts[n] + prior_count);
    return sums;
}

} // namespace

gain_profile::gain_profile(int length)
    : d_length(length), d_phases(length), d_error(length), d_masked(length), d_gains(length),
      d_weights(length), d_power(length)
{
}

void gain_profile::reset()
{
    d_turning = false;
    d_slope = 0;
}

void gain_profile::follow_phase(const cf32* output, const cf32* expected, const float* mask)
{
    const int segment = d_length / segments;
    output = masked(output, mask, d_length, d_masked.data());
    per_segment<cf32> phases;
    for (int n = 0; n < segments; ++n)
        phases[n] = dot(output + n * segment, expected + n * segment, segment);
    if (mask)
        phases = with_neighbours(phases, borrowed_phase);
    cf32 advance = 0;
    for (int n = 0; n < segments / 2; ++n)
        advance += phases[n + segments / 2] * std::conj(phases[n]);
    d_slope = std::arg(advance) / (d_length / 2);
    for (cf32& phase : phases)
        phase = std::norm(phase) > 0 ? phase / std::sqrt(std::norm(phase)) : 1;
    interpolate(phases, d_length, true, d_phases.data());
    d_turning = true;
}

void gain_profile::find_slope(const cf32* output, const cf32* expected, const float* mask)
{
    const int half = d_length / 2;
    output = masked(output, mask, d_length, d_masked.data());
    const cf32 first = dot(output, expected, half);
    d_slope = std::arg(dot(output + half, expected + half, half) * std::conj(first)) / half;
}

void gain_profile::follow_slope()
{
    per_segment<cf32> phases;
    for (int n = 0; n < segments; ++n)
        phases[n] = cf32(std::polar(1.0, d_slope * d_length * ((n + 0.5) / segments - 0.5)));
    interpolate(phases, d_length, true, d_phases.data());
    d_turning = true;
}

const cf32* gain_profile::without_phase(const cf32* in, cf32* scratch) const
{
    if (!d_turning)
        return in;
    volk_32fc_x2_multiply_conjugate_32fc(scratch, in, d_phases.data(), d_length);
    return scratch;
}

void gain_profile::add_phase(const cf32* in, cf32* out) const
{
    if (d_turning)
        volk_32fc_x2_multiply_32fc(out, in, d_phases.data(), d_length);
    else
        std::copy_n(in, d_length, out);
}

void gain_profile::compare(const cf32* output, const cf32* expected, const float* mask, bool uneven)
{
    const int segment = d_length / segments;
    const cf32* kept = masked(expected, mask, d_length, d_masked.data());
    per_segment<float> matches, energies, counts;
    for (int n = 0; n < segments; ++n) {
        const int first = n * segment;
        matches[n] = dot(output + first, kept + first, segment).real();
        energies[n] = dot(kept + first, kept + first, segment).real();
        counts[n] = mask ? total(mask + first, segment) : segment;
    }
    kept = masked(output, mask, d_length, d_masked.data());
    const float columns = sum_of(counts);
    const float floor = least_gain * std::sqrt(dot(kept, kept, d_length).real() / columns);
    const float match = sum_of(matches);
    d_mean_gain = match > 0 ? std::max(floor, match / sum_of(energies)) : floor;

    uneven = uneven && match > 0;
    if (uneven) {
        per_segment<float> gains = with_neighbours(ratios(matches, energies), 0.25f);
        for (float& gain : gains)
            gain = std::max(gain, floor);
        interpolate(gains, d_length, false, d_gains.data());
    } else {
        std::fill(d_gains.begin(), d_gains.end(), d_mean_gain);
    }
    core::weigh(expected, d_gains.data(), d_length, d_error.data());
    volk_32f_x2_subtract_32f(
        parts(d_error.data()), parts(output), parts(d_error.data()), 2 * d_length);
    volk_32fc_magnitude_squared_32f(d_power.data(), d_error.data(), d_length);

    std::fill(d_weights.begin(), d_weights.end(), 1);
    if (!uneven)
        return;
    kept = masked(d_error.data(), mask, d_length, d_masked.data());
    for (int n = 0; n < segments; ++n)
        energies[n] = dot(kept + n * segment, kept + n * segment, segment).real();
    interpolate(ratios(energies, counts), d_length, false, d_weights.data());
    volk_32f_x2_divide_32f(d_weights.data(), d_gains.data(), d_weights.data(), d_length);
}

void gain_profile::weigh(const cf32* expected, const float* trust, cf32* out)
{
    if (trust)
        volk_32f_x2_multiply_32f(d_weights.data(), d_weights.data(), trust, d_length);
    float passed;
    volk_32f_x2_dot_prod_32f(&passed, d_weights.data(), d_gains.data(), d_length);
    const float scale = d_mean_gain * d_length / passed;
    core::weigh(d_error.data(), d_weights.data(), d_length, out);
    mix(scale, out, d_mean_gain, expected, d_length, out);
}

} // namespace gr::mash::core
