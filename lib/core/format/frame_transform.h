// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/fast_transform.h"

#include <memory>

namespace gr::mash::core {

/// The matrix of fast_transform, for one row. At the link's lengths all rounds run in one kernel,
/// in under half the time.
std::unique_ptr<transform> transform_for_frames(const key& secret, int length);

} // namespace gr::mash::core
