// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// The likeliest blocks of a convolutional code of constraint length 7, in their order.
///
/// Each path but the best leaves a likelier one where two paths met in Viterbi's search, and takes
/// the loser back from there (Soong and Huang's tree-trellis search, ICASSP 1991).
class trellis
{
public:
    /// A byte of zeros follows the block's `bytes`.
    trellis(const int (&polynomials)[2], int bytes, int most_paths);

    /// `soft` has a byte for each coded bit, from 0 for a sure 0 to 255 for a sure 1.
    void search(const std::uint8_t* soft);
    /// The next block since search(). False after `most_paths`.
    bool next(std::uint8_t* block);

private:
    struct detour {
        int cost, parent, step;
    };
    int lead(int step, int state) const;
    void offer_detours(const detour& taken);

    const int* d_polynomials;
    int d_bytes, d_steps, d_most_paths, d_paths = 0;
    buffer<std::int16_t> d_leads;
    std::vector<std::uint8_t> d_states; ///< [path, step]: the state after each step
    detour d_last{};
    std::vector<detour> d_detours; ///< the cheapest last
};

} // namespace gr::mash::core
