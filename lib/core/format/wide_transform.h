// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/format/fast_transform.h"

namespace gr::mash::core {

/// The fast transform, for raising the short frames of many antennas.
///
/// FFTW vectorises within a row, which gains little on 100 samples. Here each vector holds one
/// sample of several rows, and the secret phases take the place of each FFT's first twiddles.
class wide_transform final : public transform
{
public:
    /// Whether this size is both possible and faster.
    static bool suits(int length, int rows);

    wide_transform(const key& secret, int length, int rows);
    void select(std::int64_t frame) override { d_plain.select(frame); }
    void embed(const cf32* in, cf32* out) override { d_plain.embed(in, out); }
    void raise(const cf32* in, cf32* out) override;

private:
    int d_length, d_rows;
    fast_transform d_plain;
    buffer<cf32> d_twiddles; ///< [passes of one FFT, length]
    std::vector<wide_pass> d_passes;
    buffer<float> d_scratch;
};

} // namespace gr::mash::core
