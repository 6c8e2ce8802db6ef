// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/vector_path.h"

#include "core/dsp/kernels.h"
#include "core/dsp/types.h"

#include <algorithm>
#include <atomic>

namespace gr::mash::core {

// clang-format off
namespace portable { extern const kernel_table table; }
namespace avx2 { extern const kernel_table table; }
namespace avx512 { extern const kernel_table table; }
// clang-format on

namespace {

constexpr const kernel_table* tables[] = {
    &portable::table,
#if defined(__x86_64__)
    &avx2::table,
    &avx512::table,
#endif
};

std::atomic<const kernel_table*>& chosen()
{
    static std::atomic<const kernel_table*> table{ tables[vector_paths().size() - 1] };
    return table;
}

} // namespace

std::vector<std::string> vector_paths()
{
    std::vector<std::string> names{ "portable" };
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        names.push_back("avx2");
        if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
            __builtin_cpu_supports("avx512dq"))
            names.push_back("avx512");
    }
#endif
    return names;
}

void set_vector_path(const std::string& name)
{
    const auto names = vector_paths();
    const auto found = std::find(names.begin(), names.end(), name);
    require(found != names.end(), "this machine has no vector path called '" + name + "'");
    chosen() = tables[found - names.begin()];
}

const kernel_table& kernels() { return *chosen().load(std::memory_order_relaxed); }

} // namespace gr::mash::core
