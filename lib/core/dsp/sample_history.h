// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// The most recent samples of every antenna, by their index in time. NaN and infinite samples
/// never enter it.
class sample_history
{
public:
    /// Keeps `length` samples and a `window` more, which at first are zeros before index 0. A
    /// window's worth from any index is contiguous in memory.
    sample_history(int antennas, std::int64_t length, int window);

    /// Appends `count` samples, a window at most, from `first` in each input.
    void append(const cf32* const* inputs, std::size_t first, int count);
    void append_zeros(int count);
    /// Puts zeros after the end, which the next samples will replace.
    void pad(int count);

    /// An empty history of the same size, for what is left of `input` once signals are taken out.
    static sample_history residual_of(const sample_history& input);
    /// The samples as they arrived: those that a residual is made from, or else its own.
    const sample_history& input() const { return d_input ? *d_input : *this; }
    /// Takes over the input's samples up to this index.
    void catch_up(std::int64_t end);
    /// Replaces samples that it holds. Null `samples` write zeros.
    void write(int antenna, std::int64_t index, const cf32* samples, int count);

    const cf32* at(int antenna, std::int64_t index) const
    {
        return &d_samples[antenna * d_pitch + place_of(index)];
    }
    /// [antenna][sample]
    std::vector<cf32> copy(std::int64_t first, std::int64_t end) const;
    int antennas() const { return d_antennas; }
    std::int64_t end() const { return d_end; }
    std::uint64_t invalid() const { return d_invalid; }

private:
    std::size_t place_of(std::int64_t index) const { return (index + d_window) % d_capacity; }
    void blank_invalid(const cf32* const* inputs, std::size_t first, int count);

    int d_antennas, d_window;
    std::int64_t d_capacity, d_pitch;
    std::int64_t d_end = 0;
    buffer<cf32> d_samples;
    const sample_history* d_input = nullptr;

    struct fault_rate {
        double level = 0;
        std::int64_t index = 0;
    };
    std::vector<fault_rate> d_faults;
    std::uint64_t d_invalid = 0;
};

} // namespace gr::mash::core
