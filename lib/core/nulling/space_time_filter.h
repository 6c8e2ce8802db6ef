// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/covariance.h"
#include "core/dsp/matched_filter.h"
#include "core/format/frame_secrets.h"

namespace gr::mash::core {

constexpr int max_taps = 33;

/// One weight for each antenna and half-symbol tap: it nulls, equalises and interpolates at once.
///
/// Weights are ordered from the centre tap outwards, so a shorter filter is a leading part of a
/// longer one, and one Cholesky factor tells what every length would achieve.
class space_time_filter
{
public:
    /// Symbol k of the slot is expected at the matched filter's sample 2 k + centre.
    static constexpr int centre = max_taps / 2;

    space_time_filter(const air_format& format,
                      const matched_filter& input,
                      int antennas,
                      int most_taps);

    /// Measures the covariance of the frame's embedded part. False if it cannot be factored.
    bool measure(int taps, bool precise);

    /// Each of these sets the weights of the central `taps` by least squares, or returns false.
    /// @{
    /// On the sync word. A little of the embedded part's covariance is mixed in, which nulls a
    /// jammer that kept silent during the sync word.
    bool train_on_sync(const frame_secrets& secrets, int taps);
    /// On the raised zeros and pilots, which no jammer can aim at or avoid. It raises every row.
    bool train_on_raised(frame_secrets& secrets, int taps);
    /// The baselines: on the sync word, zeros and pilots where they lie on the air. Without
    /// `nulling`, the antennas are combined by maximum ratio and only the taps are fitted.
    bool train_in_the_clear(const frame_secrets& secrets, int taps, bool nulling);
    /// @}

    /// Filters `count` symbols of the slot, from `first`.
    void apply(int first, int count, cf32* out);
    /// Moves to the least-squares fit of the whole embedded part, given target − output.
    void refit(const cf32* residual);

    /// The fewest taps that lose next to nothing, given the fit's mean squared error.
    int taps_needed(double error) const;
    /// How many samples later than expected the signal lies: the centre of the filter's gain.
    double delay() const;
    /// Whether single precision's loading would be felt beside this mean squared error.
    bool needs_precision(double error) const;
    /// The signal's power per antenna and input sample, given the filter's gain on it.
    double signal_power(double gain, double input_power) const;

private:
    int size_of(int taps) const { return d_antennas * taps; }
    void covariance(int taps, int first, int count, matrix& out);
    void add_frame_covariance(double share);
    bool solve_trial();
    double signal_beside_null(double gain) const;
    double signal_in_channel(double gain) const;
    /// wᴴ K w on one antenna, K being the matched filter's autocorrelation: the gain on white
    /// noise. `moment` gets the same sum, weighted by tap.
    double noise_gain(int antenna, double* moment = nullptr) const;

    const air_format& d_format;
    int d_antennas, d_taps = 0;
    bool d_precise = false;
    std::vector<row> d_rows; ///< centre outwards
    std::vector<row> d_rows_by_time;
    std::vector<double> d_pulse_correlation;
    matrix d_by_time, d_frame, d_factor, d_trial;
    buffer<cf64> d_weights, d_step;
    buffer<cf32> d_single, d_line;
    buffer<float> d_raised;
    std::vector<row> d_raised_rows;
};

} // namespace gr::mash::core
