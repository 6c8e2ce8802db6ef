// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// A log-likelihood ratio, ln P(0) − ln P(1).
using llr = float;

/// Gray-mapped points of unit mean power. An `estimate` of one is unbiased, with complex Gaussian
/// noise of the power `noise`.
struct constellation {
    int bits;    ///< per symbol
    float level; ///< the smallest on a rail

    /// Maps packed bits, least significant first, to `count` symbols, a multiple of 8.
    void map(const std::uint8_t* packed, int count, cf32* symbols) const;
    /// The mean of each symbol sent, given its estimate. Returns how steeply the means follow the
    /// estimates, on average over both rails.
    float soften(const cf32* estimates, int count, float noise, cf32* means) const;
    /// `bits` ratios for each estimate, by the nearest point with a 0 and with a 1 there.
    void demap(const cf32* estimates, int count, float noise, llr* ratios) const;
    /// The signal's share in the power of estimates of any scale, by their second and fourth
    /// moments. It needs no decisions, so it holds where those fail. Noise alone gives 0 to 0.3.
    float signal_share(const cf32* estimates, int count) const;
};

constexpr constellation bpsk{ 1, 1.0f };
constexpr constellation qpsk{ 2, 0.70710678f };  // 1/√2
constexpr constellation qam16{ 4, 0.31622777f }; // 1/√10
constexpr constellation qam64{ 6, 0.15430335f }; // 1/√42

} // namespace gr::mash::core
