// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_job.h"

namespace gr::mash::core {

/// Below this SINR, soft decisions carry too little for a refit to recover from.
constexpr float hopeless = 0.15f;
/// Refits go on while each takes 2 % off the noise, and this often at most.
constexpr float least_progress = 0.98f;
constexpr int max_refits = 8;
/// Carriers that part by less than this over a slot, in radians, are the same to a fit.
constexpr double same_carrier = 0.3;

/// What an attempt chooses its models by.
struct evidence {
    const frame_job& job;
    nuller& last; ///< as the attempt before left it
    tap_limits limits;
    int antennas;
    bool guesses; ///< as frame_job::guesses
};
using choice = std::optional<model_set>;

struct attempt {
    training train_on;
    choice (*model)(const evidence&);
    int rounds = 1; ///< at most, while it chooses other models each time
    bool seeks_carrier = false;
};

/// How long an attempt goes on refitting, and when it decodes. Factors are on the noise.
struct persistence {
    int most_refits;
    float least_sinr; ///< to go on from
    float progress;   ///< that a refit should make
    int stalls;       ///< refits in a row that fall short of it, after which the attempt ends
    int unjudged;     ///< first refits that never count as such
    /// It decodes once a refit makes less progress than this, and again after that much more.
    float settled, worth_decoding;
    float better; ///< by which an estimate that no seal confirms must beat the last
    /// After a fit has authenticated, refits go on while each makes this progress.
    float open_progress;
};

/// How the slots of one format are received in one scheme.
struct recipe {
    std::unique_ptr<reading> (*make_reading)(const air_format&);
    /// What to try on a slot, cheapest first, until it authenticates.
    std::vector<attempt> attempts;
    persistence refits;
    bool adapts = true;       ///< it may choose other models
    bool pilots_lock = false; ///< pilots alone may hold a lock
    /// A rival that must not fail for want of time. It always guesses, has five times the work,
    /// and settles every fit.
    bool spares_nothing = false;
};

const recipe& recipe_for(const air_format& format, link_scheme scheme);

} // namespace gr::mash::core
