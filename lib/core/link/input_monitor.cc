// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/input_monitor.h"

#include <Eigen/Core>

#include <algorithm>

namespace gr::mash::core {
namespace {

constexpr int memory = 16; ///< inspections
/// Fading puts an antenna 30 dB under the others one time in a thousand.
constexpr double dead_share = 1e-3;
/// A transmitter's own recording is silent until its first slot begins.
constexpr int silences_to_count = 2;

/// Clipping shows at any scale as a pile of values at the peak. Gaussian noise, and a tone too,
/// has fewer there than just below. A radio's filters smear the pile, so values at full scale
/// count as well.
bool clips(const float* values, int count)
{
    const float peak = Eigen::Map<const Eigen::ArrayXf>(values, count).abs().maxCoeff();
    int at_peak = 0, just_below = 0, at_full_scale = 0;
    for (int k = 0; k < count; ++k) {
        const float size = std::abs(values[k]);
        at_peak += size >= 0.99f * peak;
        just_below += (size >= 0.95f * peak) & (size < 0.99f * peak);
        at_full_scale += size >= 0.98f;
    }
    const int notable = count / 1000;
    return (at_peak > notable && just_below > 0 && at_peak > 1.3 * just_below) ||
           (at_full_scale > notable && peak < 1.2f);
}

} // namespace

void input_monitor::inspect(const sample_history& history, std::int64_t first)
{
    bool silent = true;
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
        const cf32* samples = history.at(antenna, first);
        silent =
            silent && std::all_of(samples, samples + stretch, [](cf32 x) { return x == 0.0f; });
    }
    d_silences = silent ? std::min(d_silences + 1, silences_to_count) : 0;
    if (silent && d_silences < silences_to_count)
        return;

    d_inspections = std::min(d_inspections + 1, memory / 4);
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
        const cf32* samples = history.at(antenna, first);
        cf64 sum = 0;
        double energy = 0;
        for (int k = 0; k < stretch; ++k) {
            sum += samples[k];
            energy += std::norm(cf64(samples[k]));
        }
        const double power = energy / stretch;
        const double variance = power - std::norm(sum / double(stretch));
        levels& now = d_antennas[antenna];
        now.power += (power - now.power) / d_inspections;
        now.variance += (variance - now.variance) / d_inspections;
        if (variance <= 1e-9 * power)
            now.variance = 0;
        now.clipping = clips(parts(samples), 2 * stretch) ? memory : std::max(now.clipping - 1, 0);
    }
}

void input_monitor::describe(receiver_status& status) const
{
    std::vector<double> variances;
    for (const levels& antenna : d_antennas) {
        status.power_dbfs.push_back(decibels(antenna.power));
        variances.push_back(antenna.variance);
    }
    std::sort(variances.begin(), variances.end());
    const double typical = variances[variances.size() / 2];
    for (std::size_t antenna = 0; antenna < d_antennas.size() && d_inspections; ++antenna) {
        if (d_antennas[antenna].variance <= dead_share * typical)
            status.dead.push_back(antenna);
        else if (d_antennas[antenna].clipping)
            status.clipping.push_back(antenna);
    }
}

} // namespace gr::mash::core
