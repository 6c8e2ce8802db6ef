// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/waveforms.h"

namespace gr::mash::core::sim {

/// A waveform sent through the jammer's own paths, at a set received power.
class jammer
{
public:
    /// `matrix` is as for propagation. It sends from the end of what the scene has heard.
    jammer(const jammer_scene& scene, const complex_rows& matrix);
    jammer(const jammer&) = delete;

    /// Leaves the jammer as it was if the kind is refused.
    void select(const std::string& kind);
    /// Takes aim anew, once the scene has another user.
    void retarget();
    void set_jsr_db(double jsr_db);
    /// Puts the samples not yet sent jsr_db over this power, as a mean over antennas and time.
    void set_reference(double power) { d_power = power * d_jsr; }
    /// At one antenna, at the loudest times.
    double peak_power(int antenna) const { return d_power * d_peaks[antenna]; }
    /// As propagation::set_motion().
    void set_motion(double turns_per_sample, std::int64_t now);
    const propagation& paths() const { return d_paths; }

    /// Sends the next samples, at most one step.
    void send(int count);
    /// Adds what arrives. All up to paths().look_ahead() past these samples must have been sent.
    void add(std::int64_t first, int count, step_rows& antennas);

private:
    void measure(const waveform& sent, const std::string& kind);

    jammer_scene d_scene;
    propagation d_paths;
    std::vector<sample_line> d_sent;
    std::vector<std::int64_t> d_silent_from; ///< per jammer antenna
    std::vector<planar> d_rows;
    std::string d_kind;
    std::unique_ptr<waveform> d_waveform;
    double d_gain = 1; ///< the received power of the waveform as it comes
    std::vector<double> d_peaks;
    double d_jsr, d_power = 0;
};

} // namespace gr::mash::core::sim
