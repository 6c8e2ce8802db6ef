// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/damage.h"

#include "core/dsp/covariance.h"
#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A new mask is worth a fit if it takes this factor off the error that the fit sees, or gives
/// this share of the slot back to it.
constexpr double cleaner = 1.25, regained = 0.05;

/// A filter that is fitted to the tails of a strong burst bends to hide them. So the mask also
/// leaves out so many symbols beside one, while this share of the slot remains.
constexpr float strong_damage = 0.1f;
constexpr int guard = 2;
constexpr double least_guarded = 0.4;

double mean_under(const float* mask, double columns, const float* power, int count)
{
    float sum;
    volk_32f_x2_dot_prod_32f(&sum, mask, power, count);
    return sum / columns;
}

} // namespace

void damage::screen(unsigned screens, const float* power)
{
    const int length = d_trust.size();
    std::fill(d_trust.begin(), d_trust.end(), 1);
    for (std::size_t index = 0; index < models().size(); ++index) {
        if (!(screens >> index & 1))
            continue;
        models()[index]->screen(power, length, d_own.data());
        volk_32f_x2_min_32f(d_trust.data(), d_trust.data(), d_own.data(), length);
    }
    for (int k = 0; k < length; ++k)
        d_next[k] = d_trust[k] < 1 ? 0 : 1;
    d_own = d_next;
    for (int k = 0; k < length; ++k)
        if (d_trust[k] < strong_damage)
            std::fill(
                &d_own[std::max(k - guard, 0)], d_own.data() + std::min(k + guard + 1, length), 0);
    if (total(d_own.data(), length) > least_guarded * length)
        std::swap(d_own, d_next);
    d_next_columns = total(d_next.data(), length);
    d_all_power = total(power, length) / length;
    d_power = mask() ? mean_under(mask(), d_columns, power, length) : d_all_power;
    d_next_power = mean_under(d_next.data(), d_next_columns, power, length);
}

double damage::gain(double floor) const
{
    const double blanked = d_next_power * d_trust.size() / d_next_columns;
    return (d_all_power + floor) / (blanked + floor);
}

bool damage::outdates_mask() const
{
    return d_next_columns > max_stacked_rows &&
           (d_power > cleaner * d_next_power ||
            d_next_columns > d_columns + regained * d_mask.size());
}

void damage::adopt()
{
    d_mask = d_next;
    d_columns = d_next_columns;
}

} // namespace gr::mash::core
