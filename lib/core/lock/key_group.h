// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/lock/link_tracker.h"

namespace gr::mash::core {

/// The users of one key. They share a clock, so one that was heard shows where the others would be.
class key_group
{
public:
    explicit key_group(const receiver_settings& settings)
        : d_users(settings.users, link_tracker(settings))
    {
    }

    link_tracker& tracker(int user) { return d_users[user]; }
    /// Those that a whole sweep has not found can wait, once another is heard.
    search_order order_for(int user) const;
    /// Comes before a user locks.
    void rouse(bool began_lately);

private:
    std::vector<link_tracker> d_users;
};

} // namespace gr::mash::core
