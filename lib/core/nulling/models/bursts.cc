// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/bursts.h"

#include "core/nulling/model.h"

namespace gr::mash::core {

/// Blanks where the filter's error stands out. It goes by the output, so a burst that the filter
/// nulls costs nothing, and one from all directions at once is treated like any other.
extern const model bursts = { .name = "bursts", .screen = find_bursts };

} // namespace gr::mash::core
