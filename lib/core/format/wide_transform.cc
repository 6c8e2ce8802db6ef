// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/wide_transform.h"

#include "core/dsp/kernels.h"

namespace gr::mash::core {
namespace {

/// The radices whose product is `length`, or none if it has a prime factor above 5.
std::vector<int> radices(int length)
{
    std::vector<int> found;
    for (const int radix : { 4, 5, 3, 2 })
        for (; length % radix == 0; length /= radix)
            found.push_back(radix);
    return length == 1 ? found : std::vector<int>();
}

/// FFTW vectorises within a row, which gains little on 100 samples. Here each vector holds one
/// sample of several rows, and the secret phases take the place of each FFT's first twiddles.
class wide_transform final : public fast_transform
{
public:
    wide_transform(const key& secret, int length, int rows)
        : fast_transform(secret, length, rows), d_scratch(4 * length * wide_rows)
    {
        const std::vector<int> steps = radices(length);
        d_twiddles.resize(steps.size() * length);
        for (int round = rounds - 1; round >= 0; --round) {
            cf32* twiddles = d_twiddles.data();
            int span = 1;
            for (const int radix : steps) {
                for (int i = 0; i < length && d_passes.size() < steps.size(); ++i) {
                    const int turns = i % span * (i / (length / radix));
                    twiddles[i] = cf32(std::polar(1.0, -2 * pi * turns / (span * radix)));
                }
                const cf32* factors = span == 1 ? phases() + round * length : twiddles;
                d_passes.push_back({ radix, span, parts(factors) });
                twiddles += length;
                span *= radix;
            }
        }
    }

    void raise(const cf32* in, cf32* out) override
    {
        const int passes = d_passes.size();
        kernels().wide_passes(
            { d_passes.data(), passes, d_rows, d_length, parts(in), parts(out), d_scratch.data() });
    }

private:
    buffer<cf32> d_twiddles; ///< [passes of one FFT, length]
    std::vector<wide_pass> d_passes;
    buffer<float> d_scratch;
};

} // namespace

std::unique_ptr<transform> transform_for_rows(const key& secret, int length, int rows)
{
    // Longer frames overflow a 32 KiB first-level cache.
    if (rows >= wide_rows / 2 && length >= wide_rows && length <= 256 && !radices(length).empty())
        return std::make_unique<wide_transform>(secret, length, rows);
    return std::make_unique<fast_transform>(secret, length, rows);
}

} // namespace gr::mash::core
