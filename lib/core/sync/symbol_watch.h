// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/sync/recent_windows.h"

namespace gr::mash::core {

/// Tells, without a key, whether anything sends symbols at half the sample rate.
///
/// The pulse repeats one edge of such a signal's band in the other, and noise does not. After
/// whitening, one window shows that for any signal that format 1 could decode. A jammer can fake it
/// or hide it, so it only sets the pace of the search.
class symbol_watch
{
public:
    /// It looks around each of the `carriers`, which are in radians a sample.
    symbol_watch(int antennas, std::vector<double> carriers, double max_clock_ppm);

    /// Takes the next window. It stays true for some windows after the last sign.
    bool may_be_sending(const recent_windows::window& newest);

private:
    double deviations_at(double carrier);

    int d_antennas;
    std::vector<double> d_carriers;
    bool d_is_blind;
    double d_evidence = 0;
    fft d_fft;
    buffer<cf32> d_spectra, d_edges;
};

} // namespace gr::mash::core
