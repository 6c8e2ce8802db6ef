// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sim/random.h"

#include <gnuradio/mash/channel_config.h>

#include <functional>

namespace gr::mash::core::sim {

/// The paths from some transmit antennas (sources) to the outputs of all receive chains.
///
/// Each source has eight paths with Rayleigh gains: one direct, and seven with exponentially
/// distributed delays. With `doppler`, each has a moving twin; with `path_doppler`, each moves
/// itself. The filters add no delay of their
/// own, so they look ahead.
class propagation
{
public:
    /// E[x_i(n + lag) x_j(n)*] for the sources i and j.
    using correlation = std::function<cf64(int i, int j, int lag)>;

    /// \param matrix [antenna][source], or empty for a random draw
    /// \param seed   of the paths. The skews are the chains', and so come from the config's.
    propagation(const channel_config& config,
                stream draws,
                int sources,
                const complex_rows& matrix,
                std::uint64_t seed);

    /// Draws the paths of one more source. The arguments are the constructor's.
    void add_source(const channel_config& config,
                    stream draws,
                    const complex_rows& matrix,
                    std::uint64_t seed);
    int sources() const { return int(d_sources.size()); }
    /// Output n needs the sources from n - history() to n + look_ahead().
    int history() const { return d_length - 1 - d_look_ahead; }
    int look_ahead() const { return d_look_ahead; }
    /// Within each aligned run of this many samples, twins stand still and paths move in a line.
    int hold() const { return std::min(d_hold, d_glide); }
    /// From sample `now` on, the paths have shifts of up to this many turns a sample. Once they
    /// have moved, power() is a mean over all their phases.
    void set_motion(double turns_per_sample, std::int64_t now);
    bool has_moved() const { return d_moved; }

    /// The mean power at each antenna from the sources `first` up to `last`.
    std::vector<double> power(int first, int last, const correlation& signals) const;
    void amplify(int source, double factor);
    /// Adds a source's share to the antennas' samples, which must lie within one hold().
    void add(int source, sample_line& sent, std::int64_t first, int count, step_rows& antennas);

private:
    using filters = std::vector<cf32>; ///< [antenna][tap], the longest delay first
    struct moving_path {
        filters taps;
        double rate; ///< turns a sample, or for a path itself its share of the largest shift
    };
    struct source_paths {
        filters fixed;
        std::vector<moving_path> moving;
        std::vector<moving_path> each; ///< the terms of `fixed`, with their shares of the motion
        filters present, slope;        ///< at the start of a run, and per sample
        std::int64_t present_run = -1;
    };

    void add_path(filters& taps, int antenna, double delay, cf64 gain) const;
    void glide(source_paths& source, std::int64_t start) const;
    const filters& taps_at(source_paths& source, std::int64_t sample) const;

    int d_antennas;
    int d_length = 1;
    int d_look_ahead = 0;
    int d_hold = step_samples, d_glide = step_samples;
    bool d_moved = false;
    double d_motion = 0, d_turns = 0; ///< per sample, and in all up to d_since
    std::int64_t d_since = 0;
    step_rows d_change{ 1 };
    std::vector<source_paths> d_sources;
};

} // namespace gr::mash::core::sim
