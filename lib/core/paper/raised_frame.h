// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/spectrum.h"
#include "core/paper/frame_layout.h"

#include <optional>

namespace gr::mash::core::paper {

/// Ȳ = [Ȳ_J, Ȳ_T, Ȳ_D], and what every receiver first learns from it.
/// The NumPy twin of this class is reference.RaisedFrame.
class raised_frame
{
public:
    static constexpr int max_antennas = 256, max_users = 64;

    /// A level that is not given is estimated from each frame.
    raised_frame(int antennas,
                 int users,
                 const frame_layout& layout,
                 std::optional<double> noise_power,
                 std::optional<double> channel_power);

    /// Takes [antennas, length], which must stay valid while the frame is in use. NaN and infinity
    /// count as zero.
    void load(const cf32* raised);

    view samples();
    view data() { return samples().columns_from(layout.first_data(), layout.data()); }
    /// out = weightsᴴ Ȳ_D, for weights [antennas, users]. Finding a null takes double precision,
    /// but applying it takes no more than the samples have.
    void filter_data(const view& weights, cf32* out);
    /// S_T, [users, pilots]
    view pilot_symbols() const { return d_pilots; }
    /// The least-squares estimate Ȳ_T S_T⁺, jammer included: [antennas, users]
    view channel() const { return d_channel; }
    /// A matrix F with F Fᴴ = Ȳ_J Ȳ_Jᴴ: [antennas, the lesser of antennas and redundancy]
    view training() const { return d_training; }
    /// Fᴴ F
    view training_gram() const { return d_gram; }
    /// N0
    double noise() const { return d_noise; }
    /// The mean power of the entries of H.
    double channel_power();

    /// The largest singular value that noise alone gives Ȳ_J, over √N0.
    double noise_edge() const { return std::sqrt(antennas) + std::sqrt(layout.redundancy); }
    /// The left singular vectors of Ȳ_J above `threshold` √N0: [antennas, rank]
    void jammer_scope(double threshold, matrix& out);
    /// The same at the paper's 2 √B, except where noise alone would come close to that.
    void jammer_scope(matrix& out);

    const int antennas, users;
    const frame_layout layout;

private:
    const spectrum& training_spectrum(bool with_vectors);
    double estimate_noise();

    const std::optional<double> d_given_noise, d_given_channel_power;
    matrix d_pilots, d_pilots_inverse;
    const cf32* d_raised = nullptr;
    bool d_has_data = false; ///< whether d_samples holds the data columns yet
    buffer<cf32> d_weights;
    matrix d_samples, d_channel, d_factor, d_gram;
    view d_training{};
    double d_noise = 0;
    int d_live = 0;                     ///< antennas, in the last frame
    std::vector<double> d_least_shares; ///< for so many, by rank
    spectrum d_spectrum;
    bool d_spectrum_is_current = false;
    bool d_vectors_are_used = false; ///< by an earlier frame, and so most likely by this one
    matrix d_scope, d_projected, d_scratch;
};

} // namespace gr::mash::core::paper
