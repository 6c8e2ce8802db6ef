// SPDX-License-Identifier: GPL-3.0-or-later
/// Compiled once per vector path, with MASH_PATH set to its name.
#include "core/dsp/kernels/cells.h"
#include "core/dsp/kernels/channel.h"
#include "core/dsp/kernels/covariance.h"
#include "core/dsp/kernels/keyed.h"
#include "core/dsp/kernels/ldpc.h"
#include "core/dsp/kernels/matrix.h"
#include "core/dsp/kernels/moving.h"
#include "core/dsp/kernels/search.h"
#include "core/dsp/kernels/signal.h"
#include "core/dsp/kernels/viterbi.h"
#include "core/dsp/kernels/wide.h"

namespace gr::mash::core::MASH_PATH {

extern const kernel_table table = {
    .usable = signal_kernels::usable,
    .mean = signal_kernels::mean,
    .split = signal_kernels::split,
    .matched = signal_kernels::matched,
    .decimate = signal_kernels::decimate,
    .unmirror = signal_kernels::unmirror,
    .shape = signal_kernels::shape,
    .combine = signal_kernels::combine,
    .correlate = signal_kernels::correlate,
    .dot = signal_kernels::dot,
    .dots_at = signal_kernels::dots_at,
    .slide = search_kernels::slide,
    .shift = search_kernels::shift,
    .mix = signal_kernels::mix,
    .rescale = signal_kernels::rescale,
    .weigh = signal_kernels::weigh,
    .soften = signal_kernels::soften,
    .quantise = signal_kernels::quantise,
    .viterbi = viterbi_kernels::viterbi,
    .ldpc = ldpc_kernels::ldpc,
    .normalise = signal_kernels::normalise,
    .lag_product = signal_kernels::lag_product,
    .add_power = signal_kernels::add_power,
    .lanes = width,
    .beacon_peaks = search_kernels::beacon_peaks,
    .sync_peaks = search_kernels::sync_peaks,
    .cell_spectra = cell_kernels::spectra,
    .cut_cells = cell_kernels::cut,
    .gram = { covariance_kernels::gram<float>, covariance_kernels::gram<double> },
    .moments = { moving_kernels::moments<float>, moving_kernels::moments<double> },
    .weigh_moments = { moving_kernels::weigh_moments<float>,
                       moving_kernels::weigh_moments<double> },
    .combine_moving = moving_kernels::combine,
    .add_product = matrix_kernels::add_product,
    .cholesky = matrix_kernels::cholesky,
    .substitute = matrix_kernels::substitute,
    .solve_vector = matrix_kernels::solve_vector,
    .multiply = matrix_kernels::multiply,
    .energy = matrix_kernels::energy,
    .widen = matrix_kernels::widen,
    .filter = matrix_kernels::filter,
    .keyed_rounds = keyed_kernels::keyed_rounds,
    .wide_passes = wide_kernels::wide_passes,
    .gaussian = channel_kernels::gaussian,
    .rotate = channel_kernels::rotate,
    .interpolate = channel_kernels::interpolate,
    .resample = channel_kernels::resample,
    .add_filtered = channel_kernels::add_filtered,
};

} // namespace gr::mash::core::MASH_PATH
