// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/model.h"

namespace gr::mash::core {
namespace {

/// Enough for paths that turn by two cycles in a slot, either way.
constexpr int highest_order = 10;

double legendre(int term, double time)
{
    double before = 1, value = time;
    for (int order = 1; order <= term; ++order) {
        const double next = ((2 * order + 1) * time * value - order * before) / (order + 1);
        before = value;
        value = next;
    }
    return std::sqrt(2 * term + 3) * value;
}

} // namespace

/// Weights that are polynomials in time. A fixed null lets a jammer at +30 dB through once its
/// paths turn by a few degrees within the slot.
extern const model motion = { .name = "motion", .terms = highest_order, .envelope = legendre };

} // namespace gr::mash::core
