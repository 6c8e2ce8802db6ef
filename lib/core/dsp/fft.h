// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

struct fftwf_plan_s;

namespace gr::mash::core {

/// Unscaled FFTs of `rows` consecutive rows, from one `buffer` into another.
class fft
{
public:
    explicit fft(int length, int rows = 1);
    void forward(const cf32* in, cf32* out) const;
    void backward(const cf32* in, cf32* out) const;

private:
    fftwf_plan_s *d_forward, *d_backward;
    double d_flops;
};

/// exp(2πj n / count)
buffer<cf32> roots_of_unity(int count);

} // namespace gr::mash::core
