// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/samples.h"

#include <numeric>

namespace gr::mash::core::sim {

/// Each use of the seed has a stream of its own, so one setting never changes another's draws.
enum class stream : std::uint64_t {
    user_paths,
    jammer_paths,
    skew,
    oscillator,
    jammer_noise,
    jammer_choices,
    chains,
    noise,
    invalid,
    directions,
    interferers,
    jitter,
};

/// SplitMix64 (Steele, Lea and Flood), with draws that are the same on every platform.
class random_source
{
public:
    random_source(std::uint64_t seed, stream purpose, std::uint64_t index = 0)
        : d_state(mix(mix(mix(seed + increment) + std::uint64_t(purpose)) + index))
    {
    }

    std::uint64_t bits() { return mix(d_state += increment); }
    /// From 0 up to 1.
    double uniform() { return (bits() >> 11) * 0x1p-53; }
    int below(int limit) { return int(uniform() * limit); }
    double exponential() { return -std::log1p(-uniform()); }
    cf64 phasor() { return std::polar(1.0, 2 * pi * uniform()); }
    cf64 gaussian()
    {
        const double radius = std::sqrt(exponential());
        return radius * phasor();
    }

    /// 0 to count - 1, of which the first `picks` are a random choice in random order.
    std::vector<int> shuffled(int count, int picks)
    {
        std::vector<int> order(count);
        std::iota(order.begin(), order.end(), 0);
        for (int i = 0; i < picks; i++)
            std::swap(order[i], order[i + below(count - i)]);
        return order;
    }

    /// Evenly spaced values from -range / 2 to range / 2, in random order.
    std::vector<double> spread(int count, double range)
    {
        std::vector<double> values;
        for (int rank : shuffled(count, count))
            values.push_back(count > 1 ? range * (double(rank) / (count - 1) - 0.5) : 0);
        return values;
    }

    /// Unit-power white noise. Sample n is the same whatever was asked for before.
    void noise(std::int64_t first, int count, planar out) const
    {
        while (count > 0) {
            const std::uint64_t epoch = mix(d_state + std::uint64_t(first >> 32) * increment);
            const std::uint32_t keys[] = { std::uint32_t(epoch),
                                           std::uint32_t(epoch >> 32),
                                           std::uint32_t(mix(epoch)) };
            const int part = std::min<std::int64_t>(count, (first | 0xffffffff) + 1 - first);
            kernels().gaussian(out, keys, std::uint32_t(first), part);
            first += part, count -= part, out = out + part;
        }
    }

private:
    static constexpr std::uint64_t increment = 0x9e3779b97f4a7c15;
    static std::uint64_t mix(std::uint64_t x)
    {
        x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
        x = (x ^ x >> 27) * 0x94d049bb133111eb;
        return x ^ x >> 31;
    }

    std::uint64_t d_state;
};

} // namespace gr::mash::core::sim
