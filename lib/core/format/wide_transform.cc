// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/wide_transform.h"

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

} // namespace

bool wide_transform::suits(int length, int rows)
{
    // Longer frames overflow a 32 KiB first-level cache.
    return rows >= wide_rows && length >= wide_rows && length <= 256 && !radices(length).empty();
}

wide_transform::wide_transform(const key& secret, int length, int rows)
    : d_length(length), d_rows(rows), d_plain(secret, length, rows),
      d_scratch(4 * length * wide_rows)
{
    const std::vector<int> steps = radices(length);
    d_twiddles.resize(steps.size() * length);
    for (int round = fast_transform::rounds - 1; round >= 0; --round) {
        cf32* twiddles = d_twiddles.data();
        int span = 1;
        for (const int radix : steps) {
            for (int i = 0; i < length && d_passes.size() < steps.size(); ++i) {
                const int turns = i % span * (i / (length / radix));
                twiddles[i] = cf32(std::polar(1.0, -2 * pi * turns / (span * radix)));
            }
            const cf32* factors = span == 1 ? d_plain.phases() + round * length : twiddles;
            d_passes.push_back({ radix, span, parts(factors) });
            twiddles += length;
            span *= radix;
        }
    }
}

void wide_transform::raise(const cf32* in, cf32* out)
{
    kernels().wide_passes(d_passes.data(),
                          int(d_passes.size()),
                          d_rows,
                          d_length,
                          parts(in),
                          parts(out),
                          d_scratch.data());
}

} // namespace gr::mash::core
