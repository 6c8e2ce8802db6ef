// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::mash::core {

/// Finds where a series of powers stands out. `trust` becomes 1 elsewhere, and there the usual
/// power over the local one. Up to two thirds of the series may be bursts.
void find_bursts(const float* power, int count, float* trust);

} // namespace gr::mash::core
