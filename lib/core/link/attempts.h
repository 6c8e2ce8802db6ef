// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/frame_job.h"

namespace gr::mash::core {

/// Below this SINR, soft decisions carry too little for a refit to recover from.
constexpr float hopeless = 0.15f;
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
    bool only_in_the_clear = false;
};

/// What to try on a frame, cheapest first, until it authenticates.
const std::vector<attempt>& attempts();

} // namespace gr::mash::core
