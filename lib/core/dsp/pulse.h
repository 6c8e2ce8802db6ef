// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::mash::core {

/// The air format's root-raised cosine, cut to `taps` samples and scaled to unit energy.
std::vector<float> pulse(int taps);

} // namespace gr::mash::core
