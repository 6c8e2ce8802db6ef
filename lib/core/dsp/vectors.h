// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/types.h"

#include <volk/volk.h>

#include <algorithm>
#include <cstring>

/// Short names for steps on whole vectors.
namespace gr::mash::core {

/// Σ a[k] conj(b[k]). VOLK's keeps one running sum, and waits for each addition.
inline cf32 dot(const cf32* a, const cf32* b, int count)
{
    cf32 sum;
    kernels().dot(parts(a), parts(b), count, parts(&sum));
    return sum;
}

inline float total(const float* values, int count)
{
    float sum;
    volk_32f_accumulator_s32f(&sum, values, count);
    return sum;
}

/// Σ values[k]², of an even number.
inline float energy_of(const float* values, int count)
{
    float sum[2];
    kernels().dot(values, values, count / 2, sum);
    return sum[0];
}

/// The value that this `share` of them lie under, judged by one in every `step`. None is negative.
inline float quantile(const float* values, int count, int step, double share)
{
    // Such floats are in the order of their bits, which are found one by one, with no branches.
    std::vector<std::int32_t> some((count + step - 1) / step);
    for (std::size_t k = 0; k < some.size(); ++k)
        std::memcpy(&some[k], values + k * step, sizeof(float));
    const int rank = share * some.size();
    std::int32_t bits = 0;
    for (std::int32_t next = 1 << 30; next; next >>= 1) {
        int under = 0;
        for (const std::int32_t each : some)
            under += each < (bits | next);
        bits |= under <= rank ? next : 0;
    }
    float found;
    std::memcpy(&found, &bits, sizeof found);
    return found;
}

/// out = a x + b y, where `out` may be either. `count` is a multiple of kernel_block.
inline void mix(float a, const cf32* x, float b, const cf32* y, int count, cf32* out)
{
    kernels().mix(a, parts(x), b, parts(y), 2 * count, parts(out));
}

/// Each value times its gain. On unaligned data, VOLK 2.5's leaves the thread flushing subnormals.
inline void weigh(const cf32* values, const float* gains, int count, cf32* out)
{
    kernels().weigh(parts(values), gains, count, parts(out));
}

/// The values times the mask, in `scratch`; or the values themselves if the mask is null.
inline const cf32* masked(const cf32* values, const float* mask, int count, cf32* scratch)
{
    if (!mask)
        return values;
    weigh(values, mask, count, scratch);
    return scratch;
}

/// `take` is called with a lane, a place and a power.
template <typename Take>
peak_sink sink_for(Take& take)
{
    return { [](void* context, int lane, int place, float power) {
                (*static_cast<Take*>(context))(lane, place, power);
            },
             &take };
}

} // namespace gr::mash::core
