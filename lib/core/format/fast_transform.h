// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/crypto/key_stream.h"
#include "core/dsp/fft.h"
#include "core/format/transform.h"

namespace gr::mash::core {

/// C = F D₀ F D₁ F D₂, with F the unitary DFT and Dᵣ diagonal, at O(L log L) a row.
///
/// Entry k of Dᵣ is exp(2πj n / 16), where n is nibble r L + k of the frame's key stream, low
/// nibble first. Whole nibbles give the same waveform on every platform.
class fast_transform : public transform
{
public:
    static constexpr int rounds = 3;

    /// Over √L.
    static cf32 phase(int nibble, int length)
    {
        return cf32(std::polar(1 / std::sqrt(length), pi * nibble / 8));
    }

    fast_transform(const key& secret, int length, int rows = 1);
    void select(std::int64_t frame) override;
    void embed(const cf32* in, cf32* out) override;
    void raise(const cf32* in, cf32* out) override;

protected:
    const cf32* phases() const { return d_phases.data(); } ///< [rounds, length], over √L

    const int d_length, d_rows;

private:
    void turn(int round, bool conjugate, const cf32* in, cf32* out) const;

    key_stream d_stream;
    fft d_fft;
    std::vector<std::uint8_t> d_nibbles;
    buffer<cf32> d_pairs;  ///< [256, 2]: the two phases in a byte, scaled by 1/√L
    buffer<cf32> d_phases; ///< [rounds, length]
    buffer<cf32> d_time, d_frequency;
};

} // namespace gr::mash::core
