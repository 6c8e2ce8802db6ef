// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <chrono>
#include <cmath>
#include <map>
#include <string>

namespace gr::mash::core {

struct stage_cost {
    double seconds = 0;
    double flops = 0;
};

/// Books the time until its scope ends to a named stage, for the benchmark. While no profile is
/// being taken, it costs one load.
///
/// A timer inside another books its `flops` to the outer one's stage.
class stage_timer
{
public:
    explicit stage_timer(const char* stage, double flops = 0)
    {
        if (s_profiling.load(std::memory_order_relaxed))
            begin(stage, flops);
    }
    stage_timer(const stage_timer&) = delete;
    ~stage_timer()
    {
        if (d_stage)
            end();
    }

    /// A profile covers all threads of the process.
    static void start_profile();
    static std::map<std::string, stage_cost> stop_profile();

private:
    void begin(const char* stage, double flops);
    void end();

    static inline std::atomic<bool> s_profiling{ false };
    const char* d_stage = nullptr;
    double d_flops = 0;
    std::chrono::steady_clock::time_point d_start;
};

/// The usual counts: 8 for a complex multiply-add, and 5 N log₂ N for an FFT.
constexpr double flops_per_product = 8;
inline double fft_flops(int length) { return 5 * length * std::log2(length); }

} // namespace gr::mash::core
