// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::mash::core {

/// A fractional delay reaches this many samples to each side.
constexpr int delay_reach = 12;
/// Delays are multiples of one sample over this.
constexpr int delay_steps = 1024;

/// The 2 × delay_reach weights that give a stream's value at `step` / delay_steps past sample n,
/// from its samples n - delay_reach + 1 to n + delay_reach. Flat up to 0.4 of the sample rate.
const float* delay_filter(int step);

} // namespace gr::mash::core
