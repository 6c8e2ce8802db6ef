// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/fft.h"

#include "core/dsp/stage_timer.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

#include <map>
#include <tuple>

namespace gr::mash::core {

namespace {

fftwf_complex* raw(const cf32* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cf32*>(samples));
}

/// Plans are estimated, not measured, so that every run rounds alike. They are shared, and live as
/// long as the process.
fftwf_plan shared_plan(int length, int rows, int sign)
{
    static auto& plans = *new std::map<std::tuple<int, int, int>, fftwf_plan>;
    std::lock_guard lock(gr::fft::planner::mutex());
    fftwf_plan& plan = plans[{ length, rows, sign }];
    if (plan)
        return plan;
    buffer<cf32> in(std::size_t(length) * rows), out(in.size());
    // clang-format off
    return plan = fftwf_plan_many_dft(1, &length, rows,
                                      raw(in.data()), nullptr, 1, length,
                                      raw(out.data()), nullptr, 1, length, sign, FFTW_ESTIMATE);
    // clang-format on
}

} // namespace

fft::fft(int length, int rows)
    : d_forward(shared_plan(length, rows, FFTW_FORWARD)),
      d_backward(shared_plan(length, rows, FFTW_BACKWARD)), d_flops(rows * fft_flops(length))
{
}

void fft::forward(const cf32* in, cf32* out) const
{
    const stage_timer timer("transform", d_flops);
    fftwf_execute_dft(d_forward, raw(in), raw(out));
}

void fft::backward(const cf32* in, cf32* out) const
{
    const stage_timer timer("transform", d_flops);
    fftwf_execute_dft(d_backward, raw(in), raw(out));
}

buffer<cf32> roots_of_unity(int count)
{
    buffer<cf32> roots;
    for (int n = 0; n < count; ++n)
        roots.emplace_back(std::polar(1.0, 2 * pi * n / count));
    return roots;
}

} // namespace gr::mash::core
