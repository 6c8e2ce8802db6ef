// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/frame_detector.h"

namespace gr::mash::core::paper {
namespace {

std::unique_ptr<equalizer>
make_equalizer(const std::string& name, const constellation& points, int antennas)
{
    if (name == "mash-p")
        return make_projection();
    if (name == "mash-l")
        return make_lmmse();
    if (name == "mash-m")
        return make_joint(points);
    if (name == "mash-soft")
        return make_soft(points, antennas);
    require(name == "unmitigated",
            "unknown receiver '" + name +
                "'; choose mash-p, mash-l, mash-m, mash-soft or unmitigated");
    return make_unmitigated();
}

} // namespace

frame_detector::frame_detector(const detector_settings& s)
    : d_points(s.modulation),
      d_frame(s.antennas, s.users, s.layout, s.noise_power, s.channel_power),
      d_equalizer(make_equalizer(s.receiver, d_points, s.antennas))
{
    require(s.output == "symbols" || s.output == "soft-bits" || s.output == "both",
            "unknown output '" + s.output + "'; choose symbols, soft-bits or both");
    d_estimate.variance.resize(s.users);
}

void frame_detector::detect(const cf32* raised, cf32* symbols, float* soft_bits)
{
    d_frame.load(raised);
    d_estimate.symbols = symbols;
    d_equalizer->run(d_frame, soft_bits != nullptr, d_estimate);
    const int bits = d_frame.layout.data() * d_points.bits();
    for (int user = 0; soft_bits && user < d_frame.users; ++user)
        d_points.soft_bits(d_estimate.unbiased.rows_from(user, 1),
                           d_estimate.variance[user],
                           soft_bits + user * bits);
}

} // namespace gr::mash::core::paper
