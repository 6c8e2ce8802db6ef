// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/sample_history.h"

#include "core/dsp/kernels.h"
#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// An antenna with more than one invalid sample in 64, over some 2000 samples, is broken.
constexpr double fault_memory = 2048;
constexpr double broken_level = 32;

} // namespace

sample_history::sample_history(int antennas, std::int64_t length, int window)
    : d_antennas(antennas), d_window(window), d_capacity(length + window),
      d_pitch(d_capacity + window), d_samples(d_pitch * antennas), d_faults(antennas)
{
}

sample_history sample_history::residual_of(const sample_history& input)
{
    sample_history residual(input.d_antennas, input.d_capacity - input.d_window, input.d_window);
    residual.d_input = &input;
    return residual;
}

void sample_history::catch_up(std::int64_t end)
{
    for (d_end = std::max(d_end, end - (d_capacity - d_window)); d_end < end;) {
        const int count = std::min<std::int64_t>(end - d_end, d_window);
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            write(antenna, d_end, d_input->at(antenna, d_end), count);
        d_end += count;
    }
}

void sample_history::write(int antenna, std::int64_t index, const cf32* samples, int count)
{
    cf32* ring = &d_samples[antenna * d_pitch];
    while (count > 0) {
        const std::int64_t place = place_of(index);
        const int run = std::min<std::int64_t>(count, d_capacity - place);
        if (samples) {
            std::copy_n(samples, run, ring + place);
            samples += run;
        } else {
            std::fill_n(ring + place, run, 0);
        }
        if (place < d_window) // the start of the ring stands again after its end
            std::copy_n(
                ring + place, std::min<int>(run, d_window - place), ring + d_capacity + place);
        index += run;
        count -= run;
    }
}

void sample_history::append(const cf32* const* inputs, std::size_t first, int count)
{
    const stage_timer timer("input");
    bool clean = true;
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        write(antenna, d_end, inputs[antenna] + first, count);
        clean = clean && kernels().usable(parts(inputs[antenna] + first), 2 * count);
    }
    if (!clean)
        blank_invalid(inputs, first, count);
    d_end += count;
}

/// A hole in one antenna alone would let the jammer through the null, so all antennas get it.
/// A broken antenna is blanked on its own.
void sample_history::blank_invalid(const cf32* const* inputs, std::size_t first, int count)
{
    const auto usable = kernels().usable;
    for (int k = 0; k < count; ++k) {
        const std::int64_t index = d_end + k;
        bool blank_all = false;
        for (int antenna = 0; antenna < d_antennas; ++antenna) {
            if (usable(parts(inputs[antenna] + first + k), 2))
                continue;
            fault_rate& faults = d_faults[antenna];
            faults = { 1 + faults.level / (1 + (index - faults.index) / fault_memory), index };
            blank_all |= faults.level < broken_level;
            write(antenna, index, nullptr, 1);
            ++d_invalid;
        }
        for (int antenna = 0; blank_all && antenna < d_antennas; ++antenna)
            write(antenna, index, nullptr, 1);
    }
}

void sample_history::pad(int count)
{
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        write(antenna, d_end, nullptr, count);
}

void sample_history::append_zeros(int count)
{
    pad(count);
    d_end += count;
}

std::vector<cf32> sample_history::copy(std::int64_t first, std::int64_t end) const
{
    std::vector<cf32> all;
    all.reserve(d_antennas * (end - first));
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (std::int64_t index = first; index < end; index += d_window) {
            const cf32* part = at(antenna, index);
            all.insert(all.end(), part, part + std::min<std::int64_t>(d_window, end - index));
        }
    return all;
}

} // namespace gr::mash::core
