// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/crypto/key_stream.h"
#include "core/dsp/matrix.h"
#include "core/format/transform.h"

namespace gr::mash::core {

/// An exactly Haar-distributed C = H₀ H₁ … H_{L-1} diag(-θ), at O(L²) a row (Stewart, 1980).
///
/// Hₖ = I - 2 v vᴴ / ‖v‖² acts on entries k and up, with v = x + θₖ ‖x‖ e₀. Here x holds the next
/// L - k Gaussian numbers of the frame's key stream and θₖ is the phase of the first. Two
/// little-endian 32-bit words a, b give the number √(-ln((a + ½) / 2³²)) exp(2πj b / 2³²).
class haar_transform final : public transform
{
public:
    static constexpr int max_length = 2048;

    haar_transform(const key& secret, int length, int rows = 1);
    void select(std::int64_t frame) override;
    void embed(const cf32* in, cf32* out) override;
    void raise(const cf32* in, cf32* out) override;

private:
    void reflect(int k);

    int d_length, d_rows;
    key_stream d_stream;
    std::vector<std::uint8_t> d_bytes;
    matrix d_mirrors;           ///< Row k holds v / ‖v‖ from column k on.
    std::vector<cf64> d_phases; ///< -θ
    matrix d_work;              ///< The samples, transposed: [length, rows]
    matrix d_overlap;
};

} // namespace gr::mash::core
