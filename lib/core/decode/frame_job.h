// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_codec.h"
#include "core/nulling/nuller.h"

namespace gr::mash::core {

/// A strained link keeps this factor over its mode's threshold.
constexpr double strained_margin = 4;

/// When a slot is read again with further repairs.
enum class mending { never, if_fallen, always };

/// Where a slot is expected, and how its predecessors were best received. A slot that these
/// hints do not fit is tried in other ways, so it never depends on them for more than speed.
struct frame_job {
    int link = 0;
    std::int64_t slot = 0;
    std::int64_t position = 0; ///< index of the slot's first sample
    double fraction = 0;       ///< of a sample, by which the prediction lies past that
    double carrier = 0;        ///< radians a sample
    const air_format* format = &format_1();
    int mode = 0;
    model_set model{};
    bool rough_carrier = false; ///< known from the sync word only
    bool probe = false;         ///< learn which models are needed, even if it decodes
    bool unsettled = false;     ///< learn that too, if `model` falls short
    bool persist = true;        ///< try the slower ways if the first fails
    bool guesses = true;        ///< among those, a long filter that nothing speaks for
    bool hurried = false;       ///< try no other models; a failure is then no sign of a lost lock
    bool thrifty = false;       ///< seek no models but the screens, which cost little
    bool brisk = false;         ///< margin that the mode does not need may be traded for time
    bool strained = false;      ///< it needs a cheaper filter, even for most of that margin
    mending mends = mending::always;
    double recent_sinr = 0;
    /// As frame_result::strength. A slot that is not good has fallen if it is under this. Above it,
    /// a part of a longer word is ample.
    double usual_strength = INFINITY;
};

/// What a result holds besides its measurements. Each has those before it too.
enum class keep { nothing, symbols, samples };

/// Of the attempt that authenticated, or else of the best.
struct frame_result : frame_measurement {
    bool authenticated = false;
    bool withheld = false; ///< it counts for the lock, but an outside detector failed on it
    frame_body body;
    std::optional<model_set> needed; ///< after a probe, or if the job's models fell short
    double work = 0;                 ///< as nuller::work()
    double first_work = 0;           ///< the part of that up to the end of the first attempt
    bool rescued = false; ///< it is good by a retry, which a thrifty job might not have had
    bool sought_repairs = false;
    std::vector<cf32> symbols;
    std::vector<cf32> nulled;   ///< the filter's output, if the slot is shown
    std::vector<raw_frame> raw; ///< of each of its slots
    std::vector<cf32> outside;  ///< a detector's estimate, at unit power

    /// For a slot that may be only a part of its code word.
    /// @{
    bool seen = false;    ///< its pilots show, where they can hold a lock
    bool legible = false; ///< its label shows
    bool ample = false;   ///< as a part of a longer word, it is not worth another attempt
    bool rough = false;   ///< nor even a refit, so its SINR is far under what the air allows
    double strength = 0;  ///< the pilots' energy over the noise
    label_scores label{};
    /// @}

    bool is_good() const { return authenticated || ample; }
    /// Whether it reads as a whole code word, or is missing where one was due.
    bool is_whole(const air_format& format) const
    {
        return format.modes[body.mode].slots == 1 && (legible || !seen);
    }
};

/// The SINR at which even slots would carry as much as slots with these noise powers.
inline double even_sinr(const std::vector<float>& noises)
{
    double capacity = 0;
    for (const float noise : noises)
        capacity += std::log1p(1 / noise) / noises.size();
    return std::expm1(capacity);
}

/// What became of the code word that ended with a slot, if one did.
struct word_news {
    bool accepted = false; ///< authenticated, and no replay
    bool refused = false;  ///< failed, or a replay
    bool closes = false;   ///< it announces its run's end
    int mode = 0;
};

} // namespace gr::mash::core
