// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/frame_transform.h"

#include "core/dsp/kernels.h"
#include "core/dsp/stage_timer.h"

#include <array>
#include <atomic>

namespace gr::mash::core {
namespace {

constexpr int rounds = fast_transform::rounds;

using quad = float __attribute__((vector_size(16), may_alias));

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
            pairs[byte] = quad{ low.real(), high.real(), low.imag(), high.imag() };
        }
    }

    int length;
    buffer<cf32> roots;
    buffer<float> twiddles;
    quad pairs[256]; ///< the real parts of a byte's two phases, and then their imaginary parts
};

/// Each thread has one for all links, which so stays in its cache.
struct workspace {
    std::uint64_t selection = 0; ///< whose phases it holds
    std::vector<std::uint8_t> nibbles;
    buffer<float> phases; ///< [part, rounds, length]
    buffer<float> scratch;
};

class frame_transform final : public transform
{
public:
    frame_transform(const key& secret, const tables& shared)
        : d_tables(shared), d_stream(secret, purpose::transform)
    {
        select(0);
    }

    void select(std::int64_t frame) override
    {
        static std::atomic<std::uint64_t> selections;
        d_frame = frame;
        d_selection = ++selections;
    }

    void embed(const cf32* in, cf32* out) override { run(false, in, out); }
    void raise(const cf32* in, cf32* out) override { run(true, in, out); }

private:
    void make_phases(workspace& own) const
    {
        const stage_timer timer("key stream");
        own.nibbles.resize(rounds * d_tables.length / 2);
        own.phases.resize(2 * rounds * d_tables.length);
        own.scratch.resize(4 * d_tables.length);
        d_stream.fill(d_frame, 0, own.nibbles.data(), own.nibbles.size());
        const quad* pairs = d_tables.pairs;
        float *re = own.phases.data(), *im = re + rounds * d_tables.length;
        const std::uint8_t *byte = own.nibbles.data(), *end = byte + own.nibbles.size();
        for (; byte != end; byte += 2, re += 4, im += 4) {
            const quad a = pairs[byte[0]], b = pairs[byte[1]];
            *reinterpret_cast<quad*>(re) = __builtin_shufflevector(a, b, 0, 1, 4, 5);
            *reinterpret_cast<quad*>(im) = __builtin_shufflevector(a, b, 2, 3, 6, 7);
        }
        own.selection = d_selection;
    }

    void run(bool raises, const cf32* in, cf32* out)
    {
        thread_local workspace own;
        if (own.selection != d_selection)
            make_phases(own);
        const stage_timer timer("transform",
                                rounds * (fft_flops(d_tables.length) + 6 * d_tables.length));
        const float *phases = own.phases.data(), *twiddles = d_tables.twiddles.data();
        kernels().keyed_rounds({ d_tables.length,
                                 rounds,
                                 raises,
                                 { phases, phases + rounds * d_tables.length },
                                 { twiddles, twiddles + d_tables.length },
                                 parts(d_tables.roots.data()),
                                 parts(in),
                                 parts(out),
                                 own.scratch.data() });
    }

    const tables& d_tables;
    key_stream d_stream;
    std::int64_t d_frame = 0;
    std::uint64_t d_selection = 0; ///< no two in the process are alike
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
