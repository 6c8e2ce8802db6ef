// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/nulling/model.h"

namespace gr::mash::core {

/// Which symbols of a slot are damaged, as the models' screens see it.
class damage
{
public:
    explicit damage(int length) : d_trust(length), d_own(length), d_mask(length), d_next(length) {}

    /// Keeps every symbol.
    void reset() { d_columns = d_mask.size(); }
    /// Ones for the symbols that a filter is fitted to, and zeros; null if all are.
    const float* mask() const { return d_columns < d_mask.size() ? d_mask.data() : nullptr; }
    double columns() const { return d_columns; }

    /// Runs the `screens` of a model_set on the power of each symbol's error.
    void screen(unsigned screens, const float* power);
    /// What the last screening found.
    /// @{
    const float* trust() const { return d_trust.data(); }
    /// By what factor it would lower the symbols' noise, to which `floor` is added on both sides.
    double gain(double floor) const;
    /// Whether it differs enough from the mask to be worth a new fit.
    bool outdates_mask() const;
    /// Makes it the mask.
    void adopt();
    /// @}

private:
    buffer<float> d_trust, d_own, d_mask, d_next;
    double d_columns = 0, d_next_columns = 0;
    /// The error's mean power: over all symbols, under the mask and under the next one.
    double d_all_power = 0, d_power = 0, d_next_power = 0;
};

} // namespace gr::mash::core
