// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/vector_path.h"

#include <cstdint>

namespace gr::mash::core {
namespace sim {

/// The kernels work in whole vectors, so that a sample rounds alike wherever a chunk starts. They
/// read and write up to this many samples past the count that they are given.
constexpr int overrun = 64;

/// Complex samples with real and imaginary parts apart.
struct planar {
    float* re;
    float* im;
};

struct kernel_table {
    /// Unit-power complex Gaussian samples, each a function of `keys` and its counter alone.
    void (*gaussian)(planar out, const std::uint32_t* keys, std::uint32_t counter, int count);
    /// samples[n] *= exp(2πj phases[n] / 2³²)
    void (*rotate)(planar samples, const std::uint32_t* phases, int count);
    /// out[n] = Σ taps[k] in[n + k]
    void (*interpolate)(planar out, planar in, const float* taps, int length, int count);
    /// out[n] += Σ taps[k] in[n + k], with interleaved complex taps
    void (*add_filtered)(planar out, planar in, const float* taps, int length, int count);
};

} // namespace sim

MASH_VECTOR_TABLE(sim::kernel_table, channel_kernels)

} // namespace gr::mash::core
