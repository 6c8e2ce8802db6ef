// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/filter_inputs.h"

namespace gr::mash::core {

/// By how many samples, up to 7 either way, a slot's strongest path lies past its position.
/// `sent` is the slot's embedded part. The antennas are whitened first, against a jammer.
///
/// A filter's centre keeps the signal within its taps, but may lie samples away from any path. This
/// is where one tap per antenna does best.
double strongest_path(const air_format& format, filter_inputs& inputs, const cf32* sent);

} // namespace gr::mash::core
