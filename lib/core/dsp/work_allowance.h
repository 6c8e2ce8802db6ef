// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>

namespace gr::mash::core {

/// Bounds a kind of work in the long run, and yet lets a new trouble have all that it needs. Work
/// is as nuller::work() counts it.
class work_allowance
{
public:
    /// It begins with all that can be `saved`.
    work_allowance(double saved, double per_slot) : d_saved(saved), d_per_slot(per_slot) {}

    void pass(double slots) { d_spent = std::max(0.0, d_spent - slots * d_per_slot); }
    /// Less than nothing is a reward. Debt is limited, or hours of jamming would leave hours of it.
    void spend(double work) { d_spent = std::clamp(d_spent + work, 0.0, 2 * d_saved); }
    double per_slot() const { return d_per_slot; }
    /// Whether more than this share of what can be saved is.
    bool is_left(double share = 0) const { return d_spent < (1 - share) * d_saved; }

private:
    double d_saved, d_per_slot, d_spent = 0;
};

} // namespace gr::mash::core
