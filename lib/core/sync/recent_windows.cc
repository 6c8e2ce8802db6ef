// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/recent_windows.h"

#include "core/dsp/bursts.h"
#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

constexpr int most_age = 16 * slot_samples;

/// Samples so far apart have nothing in common, in noise or a signal, beyond this much by chance.
constexpr int tone_lag = 8;
constexpr float chance_likeness = 0.06f;

/// To unit power, or less as far as the row is a tone. A whitener that bursts have led astray
/// leaves DC between them, and a tone looks like a beacon at every timing.
float gain_for(const cf32* row, int count)
{
    const float power = dot(row, row, count).real() / count;
    if (!std::isnormal(power))
        return 0;
    const float likeness = std::abs(dot(row, row + tone_lag, count - tone_lag)) / count / power;
    return std::min(1 + chance_likeness - likeness, 1.0f) / std::sqrt(power);
}

} // namespace

void recent_windows::add(const whitener& white, std::int64_t start)
{
    window added{ start, {} };
    if (d_windows.size() == most) {
        added.rows = std::move(d_windows.back().rows);
        d_windows.pop_back();
    }
    const auto is_no_use = [&](const window& old) {
        return std::abs(start - old.start) < slot_samples || std::abs(start - old.start) > most_age;
    };
    d_windows.erase(std::remove_if(d_windows.begin(), d_windows.end(), is_no_use), d_windows.end());

    std::fill(d_power.begin(), d_power.end(), 0);
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        kernels().add_power(parts(white.output(antenna)), samples, d_power.data());
    find_bursts(d_power.data(), samples, d_trust.data());
    added.rows.resize(d_antennas * (margin + samples));
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        cf32* row = &added.rows[antenna * (margin + samples) + margin];
        masked(white.output(antenna), d_trust.data(), samples, row);
        kernels().rescale(parts(row), samples, gain_for(row, samples), 0);
    }
    d_windows.push_front(std::move(added));
}

} // namespace gr::mash::core
