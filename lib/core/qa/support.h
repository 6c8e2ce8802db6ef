// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/vector_path.h"
#include "core/sim/channel_model.h"

#include <boost/test/unit_test.hpp>

#include <random>

namespace gr::mash::core::qa {

using signal = std::vector<cf32>;
/// One signal per antenna or user. Each is an allocation of its own, so ASan guards both its ends.
using signals = std::vector<signal>;

inline signal noise(std::size_t count, unsigned seed)
{
    std::mt19937 generator(seed);
    std::normal_distribution<float> normal(0, std::sqrt(0.5f));
    signal samples(count);
    for (cf32& sample : samples)
        sample = { normal(generator), normal(generator) };
    return samples;
}

inline double energy(const signal& samples)
{
    double sum = 0;
    for (const cf32 sample : samples)
        sum += std::norm(sample);
    return sum;
}

inline std::vector<cf32*> pointers(signals& rows, std::size_t first = 0)
{
    std::vector<cf32*> result;
    for (signal& row : rows)
        result.push_back(row.data() + first);
    return result;
}

/// What the antennas receive of these users, pulled `chunk` samples at a time.
inline signals through(const channel_config& config, const signals& sent, std::int64_t chunk = 5000)
{
    channel_model model(config);
    for (int user = 0; user < config.users; ++user) {
        model.push(user, sent[user].data(), sent[user].size());
        model.finish(user);
    }
    signals received(config.antennas), piece(config.antennas, signal(chunk));
    while (!model.ended()) {
        const std::int64_t count = model.pull(pointers(piece).data(), chunk).count;
        for (int antenna = 0; antenna < config.antennas; ++antenna)
            received[antenna].insert(
                received[antenna].end(), piece[antenna].begin(), piece[antenna].begin() + count);
    }
    return received;
}

template <typename Test>
void on_every_vector_path(Test test)
{
    for (const std::string& path : vector_paths()) { // ends on the default
        set_vector_path(path);
        BOOST_TEST_CONTEXT(path) { test(); }
    }
}

} // namespace gr::mash::core::qa
