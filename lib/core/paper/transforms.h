// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/transform.h"

#include <gnuradio/mash/key.h>

#include <memory>

namespace gr::mash::core::paper {

/// The transform called "fast", "haar" or "interleave".
///
/// The last is the paper's baseline, with no secret: a fixed permutation that spreads the
/// `redundancy` leading zeros evenly over the frame. The other two ignore `redundancy`.
std::unique_ptr<transform>
make_transform(const std::string& name, const key& secret, int length, int redundancy, int rows);

} // namespace gr::mash::core::paper
