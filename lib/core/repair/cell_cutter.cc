// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/cell_cutter.h"

#include "core/dsp/fft.h"
#include "core/dsp/vectors.h"

#include <array>

namespace gr::mash::core {
namespace {

/// The windows sum to this when squared.
constexpr float overlap_gain = 1.5f;
/// A cell stands out at this many times the usual power, which one cell in so many tells.
constexpr float outstanding = 11.3f;
constexpr int cell_sampling = 17;

} // namespace

const float* cell_window()
{
    static const auto gains = [] {
        std::array<float, cell_points> made;
        for (int n = 0; n < cell_points; ++n)
            made[n] = std::pow(std::sin(pi * (n + 0.5) / cell_points), 2);
        return made;
    }();
    return gains.data();
}

cell_cutter::cell_cutter(int count)
    : d_count(count), d_frames((count - cell_points) / cell_hop + 1),
      d_hops((count / cell_hop + most_lanes - 1) / most_lanes * most_lanes),
      d_stride((d_hops + most_lanes) | most_lanes), // an odd number of cache lines
      d_roots(roots_of_unity(cell_points)), d_padded(d_hops * cell_hop),
      d_dealt(2 * cell_hop * d_stride), d_cells(most_lanes + 2 * cell_points * d_stride),
      d_some_powers((d_frames * cell_points + cell_sampling - 1) / cell_sampling)
{
}

float cell_cutter::cut(const cf32* in, double quiet_share, cf32* out)
{
    const cell_job job{ d_hops,         d_stride, cell_window(), parts(d_roots.data()),
                        d_dealt.data(), cells(0) };
    std::fill(std::copy_n(in, d_count, d_padded.begin()), d_padded.end(), 0);
    kernels().cell_spectra(job, parts(d_padded.data()));
    for (int plane = 0; plane < 2 * cell_points; ++plane) // frames that reach past the end
        std::fill(cells(plane) + d_frames, cells(plane) + d_hops, 0);
    const int some = d_some_powers.size();
    for (int n = 0; n < some; ++n) {
        const float* re =
            cells(2 * (n * cell_sampling % cell_points)) + n * cell_sampling / cell_points;
        d_some_powers[n] = std::norm(cf32(*re, re[d_stride]));
    }
    const float bound = outstanding * quantile(d_some_powers.data(), some, 1, quiet_share) + 1e-20f;
    const float lost =
        kernels().cut_cells(job, bound, 1 / (cell_points * overlap_gain), parts(d_padded.data()));
    std::copy_n(d_padded.data(), d_count, out);
    return lost / (d_frames * cell_points);
}

} // namespace gr::mash::core
