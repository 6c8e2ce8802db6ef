// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/sample_history.h"
#include "core/format/slots.h"

namespace gr::mash::core {

/// Room for rows of a slot's symbols, and a block more.
class symbol_rows
{
public:
    static constexpr int length = slot_symbols + kernel_block;
    static constexpr int pitch = length + 2 * kernel_block + 16; ///< from each part to the next

    explicit symbol_rows(int count) : d_parts(2 * count * pitch) {}
    planar operator[](int n) { return { &d_parts[2 * n * pitch], &d_parts[(2 * n + 1) * pitch] }; }
    row read(int n) { return { (*this)[n].re, (*this)[n].im }; }

private:
    buffer<float> d_parts;
};

/// The matched filter, read at any time between samples. Its response is the same at all of them to
/// -72 dB, over the whole band, so chains that it has lined up do not raise a jammer's rank.
class symbol_sampler
{
public:
    /// How far, in samples, a slot may start from the index that was loaded.
    static constexpr int leeway = 48;
    /// The samples that load() takes, relative to that index. It reads one more on each side.
    static constexpr int first_sample = -leeway,
                         end_sample = 2 * symbol_rows::length + leeway + kernel_block;
    /// The mean square of the filter's frequencies, in radians a sample.
    static constexpr double mean_square_frequency = 0.879;

    explicit symbol_sampler(const sample_history& history);

    /// Each antenna's image_taps, as the kernel unmirror takes them.
    std::vector<cf32> images;

    /// Updates each antenna's DC by the slot's worth of samples that ends at this index.
    void learn_dc(std::int64_t end);
    /// Takes a slot's worth, without DC and images. Sample n is turned back by
    /// `phase` + `carrier` × (n - index).
    void load(std::int64_t index, double carrier, double phase = 0);

    enum class reading { value, slope };
    /// The symbols of a slot whose middle is where that of a slot at index + `offset` would be, and
    /// whose symbols lie `step` samples apart. `count` is up to symbol_rows::length.
    void sample(int antenna, double offset, double step, reading what, int count, planar out);

private:
    const sample_history& d_history;
    std::vector<cf32> d_dc;
    int d_learnt = 0; ///< slots
    buffer<cf32> d_mended;
    symbol_rows d_phases; ///< each antenna's even samples, and its odd ones
};

} // namespace gr::mash::core
