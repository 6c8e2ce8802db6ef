// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/cancel/interference_weights.h"
#include "core/nulling/filter_inputs.h"

namespace gr::mash::core {

/// Fits the channel of a slot whose symbols are known, from that slot alone, and subtracts the slot
/// from the samples. reference/cancellation.py has the same steps in NumPy. For one thread.
///
/// Under a jammer, a plain least-squares fit errs by as much as a user's power, and its outer taps
/// pass the next user's null. So the error is weighted by the interference's inverse spectrum. Each
/// tap counts as far as it stands out of the noise. The taps share a gain that follows the phase
/// noise, and are polynomials in time, of as high a degree as motion gives evidence for.
class channel_fit
{
public:
    /// The samples that it reads and changes, relative to the slot's position.
    static constexpr int first_sample = filter_inputs::first_sample;
    static constexpr int window = filter_inputs::end_sample - first_sample;

    explicit channel_fit(int antennas);

    /// Takes a slot's `symbols` as they were sent, and its carrier in radians a sample.
    void subtract(const cf32* symbols, std::int64_t position, double carrier, sample_history& from);

private:
    /// The antennas' rows, and then that of the waveform that is subtracted.
    planar series(int index);
    void make_waveform(const cf32* symbols, const float* envelope, double carrier);
    void shape_symbols(double carrier);
    void take_waveform();
    std::vector<row> rows_of(int index, int count, int first_delay, int last_delay);
    std::vector<cf64> match(const std::vector<row>& rows) const;
    bool prepare();
    double fit_taps();
    void subtract_taps();
    void subtract_wander(double energy);

    int d_antennas;
    int d_first_delay, d_last_delay;
    std::vector<int> d_delays; ///< in samples, from the centre outwards
    interference_weights d_weights;
    std::vector<float> d_pulse;
    buffer<cf32> d_symbols, d_heard;
    buffer<cf32> d_waveform; ///< that the taps are fitted to
    buffer<float> d_planes;
    matrix d_factor;
    std::vector<cf64> d_taps; ///< [delays, antennas]
};

} // namespace gr::mash::core
