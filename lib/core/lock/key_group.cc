// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/lock/key_group.h"

namespace gr::mash::core {

search_order key_group::order_for(int user) const
{
    const link_tracker &self = d_users[user], *guide = nullptr;
    search_order order = self.order();
    for (const link_tracker& other : d_users)
        if (&other != &self && (other.is_locked() || (other.heard() && !guide && !self.heard())))
            guide = &other;
    if (!guide || self.following())
        return order;
    order.expected.push_back(around(*guide->heard()));
    if (self.heard())
        order.expected.push_back(around(*self.heard()));
    if (self.seems_absent()) {
        order.need = search_order::urgency::patient;
        order.near.reset();
        order.format = guide->heard_format();
    }
    return order;
}

/// The first user of a key to be heard may not be the only one to have begun. A sweep that is still
/// under way need not start over, unless the signal began during it.
void key_group::rouse(bool began_lately)
{
    for (const link_tracker& user : d_users)
        if (user.heard())
            return;
    for (link_tracker& user : d_users)
        if (began_lately || user.seems_absent())
            user.search_anew();
}

} // namespace gr::mash::core
