// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::mash::core {

/// The instruction sets that this machine can run, slowest first; the last is the default. The
/// portable path has 128-bit vectors, which are NEON on 64-bit ARM and SSE2 on x86-64.
std::vector<std::string> vector_paths();
/// Overrides the choice for the whole process. For tests and benchmarks.
void set_vector_path(const std::string& name);

} // namespace gr::mash::core
