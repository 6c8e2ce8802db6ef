// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/model.h"

namespace gr::mash::core {

/// The antennas as they are. Every filter has this term. To null a jammer's echoes on two antennas,
/// its taps must span them all.
extern const model echoes = { .name = "echoes", .terms = 1 };

} // namespace gr::mash::core
