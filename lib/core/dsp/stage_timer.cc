// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/stage_timer.h"

#include <mutex>

namespace gr::mash::core {
namespace {

thread_local stage_timer* outermost = nullptr;
std::mutex costs_mutex;
std::map<std::string, stage_cost> costs;

} // namespace

void stage_timer::begin(const char* stage, double flops)
{
    if (outermost) {
        outermost->d_flops += flops;
        return;
    }
    outermost = this;
    d_stage = stage;
    d_flops = flops;
    d_start = std::chrono::steady_clock::now();
}

void stage_timer::end()
{
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - d_start;
    outermost = nullptr;
    std::lock_guard lock(costs_mutex);
    stage_cost& cost = costs[d_stage];
    cost.seconds += elapsed.count();
    cost.flops += d_flops;
}

void stage_timer::start_profile()
{
    std::lock_guard lock(costs_mutex);
    costs.clear();
    s_profiling = true;
}

std::map<std::string, stage_cost> stage_timer::stop_profile()
{
    s_profiling = false;
    std::lock_guard lock(costs_mutex);
    return costs;
}

} // namespace gr::mash::core
