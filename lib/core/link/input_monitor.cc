// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/input_monitor.h"

#include <Eigen/Core>

#include <algorithm>

namespace gr::mash::core {
namespace {

/// In inspections: a warning stands for 0.6 s at 2 MS/s, and levels follow within 0.15 s.
constexpr int warning_memory = 16, level_memory = 4;
/// Fading puts an antenna 30 dB under the others one time in a thousand.
constexpr double dead_share = 1e-3;
/// A transmitter's own recording is silent until its first slot begins.
constexpr int silences_to_count = 2;
/// A variance this far under the power is the rounding of a constant.
constexpr double rounding_share = 1e-9;

/// The bands that are compared, as shares of the peak. A tone has 0.8 times as many values in the
/// top band as in the one below, and Gaussian noise fewer, so a pile must be well above that.
constexpr float top_band = 0.99f, second_band = 0.95f;
constexpr double pile_ratio = 1.3;
/// Values between these are at full scale, as filters leave it. A higher peak means another scale.
constexpr float full_scale = 0.98f, overshoot = 1.2f;
/// Up to one clipped value in this many is taken for a stray peak.
constexpr int stray_values = 1000;

/// Clipping shows at any scale as a pile of values at the peak. Gaussian noise, and a tone too,
/// has fewer there than just below. A radio's filters smear the pile, so values at full scale
/// count as well.
bool clips(const float* values, int count)
{
    const float peak = Eigen::Map<const Eigen::ArrayXf>(values, count).abs().maxCoeff();
    int at_peak = 0, just_below = 0, at_full_scale = 0;
    for (int k = 0; k < count; ++k) {
        const float size = std::abs(values[k]);
        at_peak += size >= top_band * peak;
        just_below += (size >= second_band * peak) & (size < top_band * peak);
        at_full_scale += size >= full_scale;
    }
    const int notable = count / stray_values;
    return (at_peak > notable && just_below > 0 && at_peak > pile_ratio * just_below) ||
           (at_full_scale > notable && peak < overshoot);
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

    d_inspections = std::min(d_inspections + 1, level_memory);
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
        if (variance <= rounding_share * power)
            now.variance = 0;
        now.clipping =
            clips(parts(samples), 2 * stretch) ? warning_memory : std::max(now.clipping - 1, 0);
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
