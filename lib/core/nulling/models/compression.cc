// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/distortion.h"
#include "core/nulling/model.h"

namespace gr::mash::core {
namespace {

void power_of(int term, const cf32* in, int count, cf32* out)
{
    odd_power(3 + 2 * term, in, count, out);
}

} // namespace

/// The cubic and fifth-order products of an amplifier that a jammer drives too hard. Each chain
/// makes its own, so they come from no direction that could be nulled.
extern const model compression = {
    .name = "compression", .terms = 2, .distort = power_of, .strength = &findings::distortion
};

} // namespace gr::mash::core
