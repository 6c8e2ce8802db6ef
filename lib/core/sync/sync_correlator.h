// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/fft.h"
#include "core/dsp/matched_filter.h"
#include "core/format/frame_secrets.h"
#include "core/sync/search_plan.h"
#include "core/sync/whitener.h"

namespace gr::mash::core {

/// Looks for sync words in one slot's worth of starting positions, under jamming.
///
/// After whitening, products of samples 1 to 3 symbols apart are summed over the antennas. They
/// depend neither on the channel's phases nor, much, on the carrier offset, so a slot number costs
/// one correlation instead of one per antenna and frequency. Its peaks are then tested coherently.
class sync_correlator
{
public:
    /// One tuning covers carrier offsets this far to either side, in radians a sample. The three
    /// products are then 0.38 radians apart, which costs 0.4 dB.
    static constexpr double carrier_reach = 2 * pi * 0.03;
    /// So many sync words can share one correlation. That takes a signal 10 dB stronger.
    static constexpr int max_words = 8;

    sync_correlator(const air_format& format, int antennas, crew& helpers);
    sync_correlator(const sync_correlator&) = delete;

    /// The whitened samples that it reads begin so far into a window, and are so many.
    static constexpr int first_sample = pulse_delay - matched_filter::delay;
    int samples_read() const;
    /// Takes the slots that start in [first, first + slot_samples).
    void tune(const whitener& white, std::int64_t first, double carrier);

    /// The sync words of a few slots, which share one correlation.
    struct trial {
        const secret_words* words;
        const std::int64_t* slots;
        int count;
        std::vector<sighting>* sightings; ///< gets where they show, in a few places at most
    };
    void find(const std::vector<trial>& trials);

private:
    struct peak {
        float power;
        int sample;
    };
    /// One thread's.
    struct workspace {
        buffer<float> scratch;
        buffer<cf32> words, despread, spectrum;
    };
    void
    run_batch(const trial* trials, int count, workspace& own, std::vector<sighting>* found) const;
    static void pick_peaks(std::vector<peak>& peaks, bool of_group);
    std::optional<sighting>
    confirm(const cf32* word, std::int64_t slot, int sample, workspace& own) const;

    const air_format& d_format;
    int d_antennas;
    int d_length;        ///< of a sync word
    int d_hop, d_blocks; ///< the starting positions that one FFT covers, and the FFTs to a slot
    int d_span;          ///< the symbols that those FFTs read
    std::int64_t d_first = 0;
    double d_carrier = 0;
    float d_noise = 0; ///< the mean power of a correlation with one word
    matched_filter d_filtered;
    std::vector<row> d_rows[2];
    fft d_long, d_short;
    buffer<cf32> d_products, d_roots;
    buffer<cf32> d_spectra; ///< [phase, block, lag, sync_points]
    crew& d_crew;
    std::vector<workspace> d_workspaces;
};

} // namespace gr::mash::core
