// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/air_format.h"

namespace gr::mash::core {

/// The carrier offset of a filter's `output` over a whole slot, in radians a sample, by its match
/// with the sync word and the embedded pilots. 0 if the pilots show at no offset.
double
carrier_offset(const air_format& format, const cf32* output, const cf32* sync, const cf32* pilots);

} // namespace gr::mash::core
