// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/air_format.h"

#include <gnuradio/mash/link_types.h>

/// What the modes carry, and what they need. A bit rate always chooses among those of format 2.
namespace gr::mash::core {

/// Payload bits per sample, in packets of 250 bytes.
double bits_per_sample(const air_format& format, int mode);
link_mode describe(const air_format& format, int mode, double samp_rate);
/// The most robust mode of format 2 that carries this many bits a second.
int mode_for(double bit_rate, double samp_rate);
/// The fastest mode of format 2 that has a little margin, where this mode's data symbols have this
/// SINR. -1 if none has.
int fastest_mode(const air_format& format, int mode, double sinr);

} // namespace gr::mash::core
