// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/distortion.h"
#include "core/nulling/model.h"

namespace gr::mash::core {
namespace {

void mirror(int, const cf32* in, int count, cf32* out) { mirror_image(in, count, out); }

} // namespace

/// IQ imbalance turns a strong jammer into two, of which the second is the first's conjugate. The
/// taps follow an imbalance that changes across the band.
extern const model image = {
    .name = "image", .terms = 1, .distort = mirror, .strength = &findings::image
};

} // namespace gr::mash::core
