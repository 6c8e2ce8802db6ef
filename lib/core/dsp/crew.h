// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <functional>

namespace gr::mash::core {

/// Threads that share the steps of one piece of work.
class crew
{
public:
    /// `thread` is under threads(), and picks scratch memory. A result must not depend on it.
    using step = std::function<void(int index, int thread)>;

    virtual int threads() const = 0;
    /// Takes the steps 0 to count - 1 in any order, and returns when all are done. The caller works
    /// too, as thread 0.
    virtual void share(int count, const step& run) = 0;

    /// The same, but alone if the steps are not worth a helper's waking and its cold cache.
    void share_if_long(int count, double flops, const step& run)
    {
        constexpr double least_flops = 1e7;
        if (flops > least_flops)
            return share(count, run);
        for (int index = 0; index < count; ++index)
            run(index, 0);
    }

protected:
    ~crew() = default;
};

} // namespace gr::mash::core
