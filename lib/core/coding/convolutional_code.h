// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/code.h"

#include <memory>

namespace gr::mash::core {

/// The k=7, rate-1/2 code (133, 171 octal). A byte of zeros ends the trellis.
/// `coded_bits` is a multiple of 64.
std::unique_ptr<code> convolutional_code(int coded_bits);

} // namespace gr::mash::core
