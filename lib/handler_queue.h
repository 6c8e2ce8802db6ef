// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/receiver.h>

#include <atomic>
#include <mutex>
#include <utility>

namespace gr::mash {

/// Makes a receiver's calls to its handlers, in order and one at a time. Given a scope, it makes
/// them in batches: a single call into Python, between frames, costs as much as ten in a row.
class handler_queue
{
public:
    void set_scope(receiver::handler_scope scope) { d_scope = std::move(scope); }

    void add(std::function<void()> call)
    {
        if (!d_scope)
            return call();
        std::lock_guard lock(d_mutex);
        d_calls.push_back(std::move(call));
        if (!d_holds || d_calls.size() == batch)
            flush();
    }

    /// Whether calls may wait for a batch to fill.
    void hold(bool holds)
    {
        if (d_holds.exchange(holds) && !holds) {
            std::lock_guard lock(d_mutex);
            flush();
        }
    }

private:
    static constexpr std::size_t batch = 64;

    void flush()
    {
        const auto calls = std::exchange(d_calls, {});
        if (!calls.empty())
            d_scope([&] {
                for (const auto& call : calls)
                    call();
            });
    }

    receiver::handler_scope d_scope;
    std::mutex d_mutex;
    std::vector<std::function<void()>> d_calls;
    std::atomic<bool> d_holds{ false };
};

} // namespace gr::mash
