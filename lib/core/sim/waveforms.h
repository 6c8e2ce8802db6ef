// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/frame_layout.h"
#include "core/sim/propagation.h"
#include "core/sim/user.h"

#include <memory>

namespace gr::mash::core::sim {

/// What a jammer knows and hears.
struct jammer_scene {
    const channel_config& config;
    const jammer_config& jammer; ///< the config's jammer, or one of its interferers
    std::uint64_t seed;          ///< of that one's draws
    const frame_layout& layout;
    /// Each user's signal, of the power input_amplitude², up to the present and from
    /// jammer_memory() samples before.
    std::vector<sample_line>& heard;
    /// Whether it can tell where frames start, from `marked` and the first user's clock.
    bool knows_timing;
    /// The first sample of some frame near the present, once one is known.
    const std::optional<std::int64_t>& marked;
    sample_clock clock{}; ///< the first user's
};

/// How far back a jammer may listen, in samples.
std::int64_t jammer_memory(const jammer_config& config, const frame_layout& layout);

/// The autocorrelation of one user's signal, with 1 at 0.
cf64 heard_correlation(const jammer_scene& scene, int user, int lag);

/// What one kind of jammer sends from its antennas, at any scale.
class waveform
{
public:
    explicit waveform(int antennas) : d_antennas(antennas) {}
    virtual ~waveform() = default;

    int antennas() const { return d_antennas; }
    /// Makes the next samples, at most one step, with one entry of `out` per antenna.
    virtual void emit(std::int64_t first, int count, const std::vector<planar>& out) = 0;
    /// See propagation::correlation. It sets the received power.
    virtual cf64 correlation(int i, int j, int lag) const = 0;
    /// The power at the loudest times over the mean power. It sets the automatic gain.
    virtual double burstiness() const { return 1; }

private:
    int d_antennas;
};

/// Throws std::invalid_argument, with the reason, for a kind that is unknown or cannot work.
/// The scene must outlive the waveform.
std::unique_ptr<waveform> make_waveform(const std::string& kind, const jammer_scene& scene);

} // namespace gr::mash::core::sim
