// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core::sim {

/// What a smart jammer believes about the frame: the role of each symbol, were it not embedded.
struct frame_layout {
    /// \param name "link", or "link-" and an air format's version; "paper"; or the roles themselves
    explicit frame_layout(const std::string& name);

    int samples() const { return int(roles.size()) * samples_per_symbol; }
    /// The users' autocorrelation at this many samples, with 1 at 0.
    double correlation(int lag) const;

    std::string roles; ///< per symbol: s(ync), z(ero), p(ilot), d(ata) or o(ther)
    int samples_per_symbol = 1;
    int pulse_delay = 0;
};

} // namespace gr::mash::core::sim
