// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// Multiplies `count` samples of a `waveform` by the complex gain with which `scale` times `heard`
/// holds it. The gain is measured over a slot from sample `first`, and varies as fast as it stands
/// out of the noise. That follows a transmitter's phase noise, which all antennas share.
void apply_wander(const cf32* heard, double scale, int first, int count, cf32* waveform);

} // namespace gr::mash::core
