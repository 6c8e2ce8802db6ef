// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/fft.h"

#include "core/dsp/stage_timer.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>
#include <volk/volk.h>

#include <map>
#include <tuple>

namespace gr::mash::core {

/// FFTW's estimated plan for 2304 points takes twice as long as its plans for 16 FFTs of 144 and
/// then 144 of 16. So that length goes in two steps.
struct fft_plan {
    static constexpr int split_length = 2304, parts = 16;

    fftwf_plan first = nullptr, second = nullptr;
    buffer<cf32> twiddles;

    void run(const cf32* in, cf32* out) const;
};

namespace {

fftwf_complex* raw(const cf32* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cf32*>(samples));
}

/// The steps between a row's samples, and between rows.
struct layout {
    cf32* start;
    int stride, distance;
};

/// Plans are estimated, not measured, so that every run rounds alike.
fftwf_plan estimated(int length, int rows, int sign, layout in, layout out)
{
    // clang-format off
    return fftwf_plan_many_dft(1, &length, rows,
                               raw(in.start), nullptr, in.stride, in.distance,
                               raw(out.start), nullptr, out.stride, out.distance, sign, FFTW_ESTIMATE);
    // clang-format on
}

/// Plans are shared and live as long as the process.
const fft_plan& shared_plan(int length, int rows, int sign)
{
    static auto& plans = *new std::map<std::tuple<int, int, int>, fft_plan>;
    std::lock_guard lock(gr::fft::planner::mutex());
    fft_plan& plan = plans[{ length, rows, sign }];
    if (plan.first)
        return plan;
    buffer<cf32> in(std::size_t(length) * rows), out(in.size());
    if (length != fft_plan::split_length || rows > 1) {
        plan.first =
            estimated(length, rows, sign, { in.data(), 1, length }, { out.data(), 1, length });
        return plan;
    }
    constexpr int parts = fft_plan::parts, part = fft_plan::split_length / parts;
    plan.first = estimated(part, parts, sign, { in.data(), parts, 1 }, { out.data(), 1, part });
    plan.second = estimated(parts, part, sign, { out.data(), part, 1 }, { out.data(), part, 1 });
    for (int n = 0; n < length; ++n)
        plan.twiddles.emplace_back(
            std::polar(1.0, sign * 2 * pi * (n / part) * (n % part) / length));
    return plan;
}

} // namespace

void fft_plan::run(const cf32* in, cf32* out) const
{
    fftwf_execute_dft(first, raw(in), raw(out));
    if (!second)
        return;
    volk_32fc_x2_multiply_32fc(out, out, twiddles.data(), twiddles.size());
    fftwf_execute_dft(second, raw(out), raw(out));
}

fft::fft(int length, int rows)
    : d_forward(shared_plan(length, rows, FFTW_FORWARD)),
      d_backward(shared_plan(length, rows, FFTW_BACKWARD)), d_flops(rows * fft_flops(length))
{
}

void fft::forward(const cf32* in, cf32* out) const
{
    const stage_timer timer("transform", d_flops);
    d_forward.run(in, out);
}

void fft::backward(const cf32* in, cf32* out) const
{
    const stage_timer timer("transform", d_flops);
    d_backward.run(in, out);
}

buffer<cf32> roots_of_unity(int count)
{
    buffer<cf32> roots;
    for (int n = 0; n < count; ++n)
        roots.emplace_back(std::polar(1.0, 2 * pi * n / count));
    return roots;
}

} // namespace gr::mash::core
