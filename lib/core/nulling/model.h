// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/repair/repair.h"

#include <array>

namespace gr::mash::core {

/// What the models found in a slot. Each is 0 while its model is not in use.
struct findings : repair_findings {
    double motion = 0;     ///< how fast the filter's weights turn, in radians a sample
    double blanked = 0;    ///< the share of the slot that was left out of the fit
    double image = 0;      ///< the power of the front end's mirror image, over its input
    double distortion = 0; ///< likewise, of its compression
};

/// One way in which air and radios depart from a still room. To add one, define it in a file of
/// models/, and list it in models.cc.
///
/// A model gives the filter further inputs, or marks symbols as damaged. Each of its `terms` is one
/// input per antenna, with a number of taps that the slot decides on.
struct model {
    const char* name;
    int terms = 0; ///< the most important first
    /// Makes a term from one antenna's samples, ahead of the matched filter.
    void (*distort)(int term, const cf32* in, int count, cf32* out) = nullptr;
    /// Or else multiplies the antenna by this, at a `time` that runs from -1 to 1 over the slot.
    /// The envelopes have a mean square of 1, and are orthogonal.
    double (*envelope)(int term, double time) = nullptr;
    /// Sets each symbol's `trust`, given the power of its error: under 1 if it is damaged.
    void (*screen)(const float* power, int count, float* trust) = nullptr;
    /// Where to note the power of its terms, over that of the antennas.
    double findings::*strength = nullptr;
};

struct term {
    const model* source;
    int index; ///< among the terms of its source
};

const std::vector<const model*>& models();
/// Of all models, in their order. The first is the antennas as they are.
const std::vector<term>& terms();

/// The models that a filter is made of, and how much of each.
struct model_set {
    static constexpr int most_terms = 24;

    std::array<std::uint8_t, most_terms> taps{}; ///< per antenna, of each of terms(): 0 or odd
    unsigned screens = 0;                        ///< a bit for each of models()
    repair_set repairs = 0;                      ///< that may act on the samples first
    bool precise = true;                         ///< sums covariances in double precision

    /// The fixed filter.
    static model_set plain(int taps);

    int all_taps() const;
    /// Whether its filter has nothing but the antennas' own taps.
    bool is_fixed() const { return !screens && all_taps() == taps[0]; }
    int moving_terms() const;
    /// Whether its weights vary within the slot.
    bool moves() const { return moving_terms(); }
    /// Whether its paths turn by a cycle or so in that time.
    bool moves_fast() const { return moving_terms() > 3; }
    /// Whether it needs no more than `other` has, and `spare` more of the antennas' own taps.
    bool is_within(const model_set& other, int spare = 0) const;
    /// As much of each model as either has.
    model_set joined(const model_set& other) const;
    /// Such as "motion+bursts", or "fixed". Up to `usual_taps` do not count as echoes.
    std::string name(int usual_taps) const;

    bool operator==(const model_set& other) const
    {
        return taps == other.taps && screens == other.screens && repairs == other.repairs &&
               precise == other.precise;
    }
};

} // namespace gr::mash::core
