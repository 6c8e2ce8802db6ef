// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/moving_notch.h"

#include "core/dsp/vectors.h"

namespace gr::mash::core {
namespace {

std::vector<float> notch_taps(int span) { return low_pass(1.0 / span, 2 * span); }

/// Running products, of a multiple of 4 values. Only one product in four waits for the last.
void multiply_up(cf32* values, int count)
{
    cf32 before = 1;
    for (cf32* x = values; x < values + count; x += 4) {
        const cf32 two = x[0] * x[1], three = two * x[2], four = three * x[3];
        x[0] *= before;
        x[1] = before * two;
        x[2] = before * three;
        x[3] = before *= four;
    }
}

} // namespace

moving_notch::moving_notch(int count, int span)
    : d_planes(2, count), d_band(notch_taps(span)), d_steering(notch_taps(span + span / 4)),
      d_tone(count)
{
}

void moving_notch::smooth(const std::vector<float>& taps, cf32* samples)
{
    d_planes.set(0, samples);
    d_planes.filter(0, taps, 1);
    d_planes.get(1, samples);
}

void moving_notch::apply(const cf32* in, cf32* out)
{
    const int count = d_tone.size();
    cf32* tone = d_tone.data();
    tone[0] = 0;
    volk_32fc_x2_multiply_conjugate_32fc(tone + 1, in + 1, in, count - 1);
    smooth(d_steering, tone);
    for (int n = 0; n < count; ++n) {
        const float re = tone[n].real() + 1e-15f, im = tone[n].imag(); // silence does not turn it
        tone[n] = cf32(re, im) * (1 / std::sqrt(re * re + im * im + 1e-37f));
    }
    multiply_up(tone, count);
    volk_32fc_x2_multiply_conjugate_32fc(out, in, tone, count);
    smooth(d_band, out);
    volk_32fc_x2_multiply_32fc(out, out, tone, count);
    mix(1, in, -1, out, count, out);
}

} // namespace gr::mash::core
