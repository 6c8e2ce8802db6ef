// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/fast_transform.h"

#include "core/dsp/stage_timer.h"

#include <volk/volk.h>

#include <algorithm>
#include <cstring>

namespace gr::mash::core {

fast_transform::fast_transform(const key& secret, int length, int rows)
    : d_length(length), d_rows(rows), d_stream(secret, purpose::transform), d_fft(length, rows),
      d_nibbles((rounds * length + 1) / 2), d_pairs(512), d_phases(2 * d_nibbles.size()),
      d_time(std::size_t(rows) * length), d_frequency(d_time.size())
{
    for (int byte = 0; byte < 256; ++byte) {
        d_pairs[2 * byte] = phase(byte & 15, length);
        d_pairs[2 * byte + 1] = phase(byte >> 4, length);
    }
    select(0);
}

void fast_transform::select(std::int64_t frame)
{
    d_stream.fill(frame, 0, d_nibbles.data(), d_nibbles.size());
    const cf32* pairs = d_pairs.data();
    cf32* out = d_phases.data();
    for (const std::uint8_t byte : d_nibbles) {
        std::memcpy(out, pairs + 2 * byte, 2 * sizeof(cf32));
        out += 2;
    }
}

void fast_transform::turn(int round, bool conjugate, const cf32* in, cf32* out) const
{
    const stage_timer timer("transform", 6.0 * d_time.size());
    const auto multiply =
        conjugate ? volk_32fc_x2_multiply_conjugate_32fc : volk_32fc_x2_multiply_32fc;
    for (int row = 0; row < d_rows; ++row)
        multiply(out + row * d_length, in + row * d_length, &d_phases[round * d_length], d_length);
}

void fast_transform::embed(const cf32* in, cf32* out)
{
    std::copy_n(in, d_time.size(), d_time.data());
    for (int round = 0; round < rounds; ++round) {
        d_fft.forward(d_time.data(), d_frequency.data());
        turn(round, false, d_frequency.data(), round == rounds - 1 ? out : d_time.data());
    }
}

void fast_transform::raise(const cf32* in, cf32* out)
{
    for (int round = rounds - 1; round >= 0; --round) {
        turn(round, true, round == rounds - 1 ? in : d_time.data(), d_frequency.data());
        d_fft.backward(d_frequency.data(), d_time.data());
    }
    std::copy(d_time.begin(), d_time.end(), out);
}

} // namespace gr::mash::core
