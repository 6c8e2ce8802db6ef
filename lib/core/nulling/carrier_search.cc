// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/carrier_search.h"

#include "core/dsp/vectors.h"

#include <algorithm>
#include <array>

namespace gr::mash::core {
namespace {

/// The carrier is sought this many cycles per slot either way, in steps that leave under
/// 0.05 radians across the slot.
constexpr int cycles = 3;
constexpr int steps = 200;
/// Symbols that are summed before that search; its largest offset turns them by 0.26 radians.
constexpr int piece = 32;
/// Noise passes this many times its mean at some offset once in 200 slots. A signal that can be
/// decoded reaches 45 to 100.
constexpr double threshold = 8;

} // namespace

double
carrier_offset(const air_format& format, const cf32* output, const cf32* sync, const cf32* pilots)
{
    std::array<cf32, slot_symbols / piece> matches;
    const int sync_pieces = format.sync_symbols / piece;
    double noise = 0;
    for (int n = 0; n < int(matches.size()); ++n) {
        const cf32* own = output + n * piece;
        const cf32* known = n < sync_pieces ? sync + n * piece : pilots + (n - sync_pieces) * piece;
        // By its power, so that a burst or a leak counts little.
        const float power = dot(own, own, piece).real() / piece;
        matches[n] = power > 0 ? dot(own, known, piece) / std::max(power, 1.0f) : 0;
        if (n >= sync_pieces)
            noise += dot(known, known, piece).real() * power / std::pow(std::max(power, 1.0f), 2);
    }
    constexpr double step = cycles * 2 * pi / slot_samples / steps;
    double best = 0, offset = 0, of_pilots = 0;
    for (int n = -steps; n <= steps; ++n) {
        const cf32 turn(std::polar(1.0, n * step * piece * samples_per_symbol));
        cf32 sum = 0, later = 0;
        for (int k = 0; k < int(matches.size()); ++k) {
            sum = sum * turn + matches[k];
            later = k < sync_pieces ? 0 : later * turn + matches[k];
        }
        if (std::norm(sum) > best) {
            best = std::norm(sum);
            offset = n * step;
            of_pilots = std::norm(later);
        }
    }
    return of_pilots > threshold * noise ? offset : 0;
}

} // namespace gr::mash::core
