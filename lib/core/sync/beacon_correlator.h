// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/recent_windows.h"

#include <random>

namespace gr::mash::core {

/// Where a beacon was found. That tells the carrier and where slots start, but not their numbers.
struct beacon_fix {
    double carrier; ///< radians a sample
    /// For the newest windows in which it shows: how far into each a slot starts.
    std::vector<int> lags;
    double power;
};

/// Looks for one beacon at every timing, and at some of the carriers.
///
/// The beacon is the same in every slot, so one cyclic correlation of any slot's worth of samples
/// covers all timings and slot numbers. Carriers lie a `bin` apart, a cycle per slot. A weak beacon
/// does not stand out of half a million such cells, but is among their highest. Those are tested
/// again, on earlier windows.
class beacon_correlator
{
public:
    static constexpr double bin = 2 * pi / slot_samples;
    /// Of the carrier, in bins either way.
    static constexpr int most_reach = slot_symbols / 2 - 1;

    /// The reach that covers a carrier, in radians a sample either way.
    static int bins_within(double carrier);
    /// Those bins in runs that cost the least, from the centre outwards.
    static std::vector<span> blocks_within(int reach);

    beacon_correlator(const recent_windows& windows, double max_clock_ppm, crew& helpers);

    /// Takes the newest window. The four values of `dither` shift the cells by halves, so that a
    /// beacon that lay between them in one turn does not in the next.
    void load(int dither);
    void select(const secret_words& words, std::int64_t epoch);
    /// Appends what it finds at these bins.
    void find(const std::vector<span>& bins, std::vector<beacon_fix>& found);
    /// Moves a fix on to the newest window, which starts so many samples later. False if it is
    /// gone.
    bool find_again(beacon_fix& fix, std::int64_t later) const;
    /// Adds its lags in earlier windows to a fix. True if they rule out noise.
    bool confirm(beacon_fix& fix) const;
    static bool are_one(const beacon_fix& a, const beacon_fix& b);

private:
    struct cell {
        float power;
        int bin, lag;
    };
    void correlate(const span& bins, buffer<float>& scratch, std::vector<cell>& cells) const;
    void pick_cells(std::size_t most);
    void tune(int lag, double carrier, float* beacon) const;
    beacon_fix refine(int lag, double carrier) const;

    const recent_windows& d_windows;
    double d_clock_error;
    int d_dither = 0;
    std::optional<std::pair<const secret_words*, std::int64_t>> d_selected;
    fft d_fft;
    buffer<cf32> d_shaped; ///< two slots of the beacon, at unit energy a slot
    buffer<cf32> d_beacon_spectrum, d_roots, d_in, d_out;
    buffer<float> d_spectra; ///< each antenna's two planes
    crew& d_crew;
    std::vector<buffer<float>> d_scratch; ///< of each thread
    std::vector<cell> d_cells;
    std::minstd_rand d_draws;
};

} // namespace gr::mash::core
