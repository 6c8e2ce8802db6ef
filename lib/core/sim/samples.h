// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/types.h"

#include <algorithm>
#include <cmath>

/// The simulated channel.
namespace gr::mash::core::sim {

/// The most samples that pass through the stages at once: few enough to stay in the cache.
constexpr int step_samples = 512;

inline void fill(planar samples, int count, float re = 0)
{
    std::fill_n(samples.re, count, re);
    std::fill_n(samples.im, count, 0.f);
}

inline void copy(planar from, int count, planar to)
{
    std::copy_n(from.re, count, to.re);
    std::copy_n(from.im, count, to.im);
}

inline void scale(planar samples, int count, float factor)
{
    for (int n = 0; n < count; n++)
        samples.re[n] *= factor, samples.im[n] *= factor;
}

inline double power_ratio(double db) { return std::pow(10, db / 10); }

/// A phase or a frequency in turns, as a fraction of 2⁶⁴ that wraps by itself.
inline std::uint64_t fixed_turns(double turns)
{
    return std::uint64_t(std::llround(std::ldexp(turns - std::round(turns), 62))) << 2;
}

/// Working space for one step of several streams.
class step_rows
{
public:
    explicit step_rows(int rows) : d_values(2 * rows * stride) {}
    planar operator[](int row)
    {
        return { &d_values[2 * row * stride], &d_values[(2 * row + 1) * stride] };
    }

private:
    static constexpr int stride = step_samples + overrun;
    buffer<float> d_values;
};

/// A window on an endless stream, addressed by sample number. Before `start` it holds zeros.
class sample_line
{
public:
    explicit sample_line(std::int64_t history, std::int64_t start = 0)
        : d_first(start - history), d_end(start), d_re(history + overrun), d_im(d_re.size())
    {
    }

    std::int64_t first() const { return d_first; }
    std::int64_t end() const { return d_end; }
    planar at(std::int64_t sample)
    {
        return planar{ d_re.data(), d_im.data() } + (sample - d_first);
    }

    /// Extends the stream and returns the new part, for the caller to fill.
    planar extend(std::int64_t count)
    {
        d_end += count;
        const std::size_t size = d_end - d_first + overrun;
        if (size > d_re.size())
            d_re.resize(size), d_im.resize(size);
        return at(d_end - count);
    }

    /// Puts zeros in place of what it no longer holds, from `sample` on.
    void reach_back(std::int64_t sample)
    {
        if (sample >= d_first)
            return;
        for (buffer<float>* part : { &d_re, &d_im })
            part->insert(part->begin(), d_first - sample, 0.f);
        d_first = sample;
    }

    /// Turns all that it holds into zeros.
    void silence() { fill({ d_re.data(), d_im.data() }, int(d_re.size())); }

    /// Lets go of what lies before `sample`.
    void release(std::int64_t sample)
    {
        sample = std::min(sample, d_end);
        if (sample - d_first <= d_end - sample)
            return;
        std::copy_n(at(sample).re, d_end - sample, d_re.data());
        std::copy_n(at(sample).im, d_end - sample, d_im.data());
        d_first = sample;
    }

private:
    std::int64_t d_first;
    std::int64_t d_end;
    buffer<float> d_re, d_im;
};

} // namespace gr::mash::core::sim
