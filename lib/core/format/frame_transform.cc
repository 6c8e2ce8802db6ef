// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_transform.h"

#include "core/dsp/kernels.h"
#include "core/dsp/stage_timer.h"

#include <array>
#include <cstring>

namespace gr::mash::core {
namespace {

constexpr int rounds = fast_transform::rounds;

struct tables {
    tables(int length, int columns)
        : length(length), roots(roots_of_unity(length)), twiddles(2 * length)
    {
        for (int n = 0; n < length; ++n) {
            const cf32 root = roots[n / columns * (n % columns)];
            twiddles[n] = root.real();
            twiddles[length + n] = root.imag();
        }
        for (int byte = 0; byte < 256; ++byte) {
            const cf32 low = fast_transform::phase(byte & 15, length),
                       high = fast_transform::phase(byte >> 4, length);
            pairs[byte] = { low.real(), high.real(), low.imag(), high.imag() };
        }
    }

    int length;
    buffer<cf32> roots;
    buffer<float> twiddles;
    std::array<std::array<float, 4>, 256> pairs;
};

class frame_transform final : public transform
{
public:
    frame_transform(const key& secret, const tables& shared)
        : d_tables(shared), d_stream(secret, purpose::transform),
          d_nibbles(rounds * shared.length / 2), d_phases(2 * rounds * shared.length),
          d_scratch(4 * shared.length)
    {
        select(0);
    }

    void select(std::int64_t frame) override
    {
        d_stream.fill(frame, 0, d_nibbles.data(), d_nibbles.size());
        const auto* pairs = d_tables.pairs.data();
        float *re = d_phases.data(), *im = re + rounds * d_tables.length;
        for (const std::uint8_t byte : d_nibbles) {
            std::memcpy(re, &pairs[byte][0], 2 * sizeof(float));
            std::memcpy(im, &pairs[byte][2], 2 * sizeof(float));
            re += 2;
            im += 2;
        }
    }

    void embed(const cf32* in, cf32* out) override { run(false, in, out); }
    void raise(const cf32* in, cf32* out) override { run(true, in, out); }

private:
    void run(bool raises, const cf32* in, cf32* out)
    {
        const stage_timer timer("transform",
                                rounds * (fft_flops(d_tables.length) + 6 * d_tables.length));
        const float *phases = d_phases.data(), *twiddles = d_tables.twiddles.data();
        kernels().keyed_rounds({ d_tables.length,
                                 rounds,
                                 raises,
                                 { phases, phases + rounds * d_tables.length },
                                 { twiddles, twiddles + d_tables.length },
                                 parts(d_tables.roots.data()),
                                 parts(in),
                                 parts(out),
                                 d_scratch.data() });
    }

    const tables& d_tables;
    key_stream d_stream;
    std::vector<std::uint8_t> d_nibbles;
    buffer<float> d_phases; ///< [part, rounds, length]
    buffer<float> d_scratch;
};

} // namespace

std::unique_ptr<transform> transform_for_frames(const key& secret, int length)
{
    constexpr int shorter = keyed_lengths[0], longer = keyed_lengths[1];
    static const auto& known = *new std::array<tables, 2>{ tables(shorter, keyed_columns<shorter>),
                                                           tables(longer, keyed_columns<longer>) };
    for (const tables& each : known)
        if (each.length == length)
            return std::make_unique<frame_transform>(secret, each);
    return std::make_unique<fast_transform>(secret, length);
}

} // namespace gr::mash::core
