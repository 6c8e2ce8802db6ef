// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/fast_transform.h"

#include <memory>

namespace gr::mash::core {

/// A fast_transform. For the short frames of many antennas, it has a faster way to raise.
std::unique_ptr<transform> transform_for_rows(const key& secret, int length, int rows);

} // namespace gr::mash::core
