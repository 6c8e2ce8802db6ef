// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/paper/transforms.h"

#include <mutex>

namespace gr::mash {

/// A block's transform, which any thread may replace.
class transform_choice
{
public:
    transform_choice(
        const std::string& name, const key& secret, int length, int redundancy, int rows)
        : d_secret(secret), d_length(length), d_redundancy(redundancy), d_rows(rows)
    {
        set(name);
    }

    void set(const std::string& name)
    {
        auto next = core::paper::make_transform(name, d_secret, d_length, d_redundancy, d_rows);
        std::lock_guard lock(d_mutex);
        d_transform = std::move(next);
    }

    std::shared_ptr<core::transform> get() const
    {
        std::lock_guard lock(d_mutex);
        return d_transform;
    }

private:
    const key d_secret;
    const int d_length, d_redundancy, d_rows;
    mutable std::mutex d_mutex;
    std::shared_ptr<core::transform> d_transform;
};

} // namespace gr::mash
