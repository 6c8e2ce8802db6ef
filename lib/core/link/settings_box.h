// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/receiver_settings.h"

#include <atomic>
#include <mutex>

namespace gr::mash::core {

/// Refuses what is out of range, and settles the threads and the formats.
receiver_settings completed(receiver_settings settings);

/// Takes a change of the search's limits, or of the taps, from any thread to a receiver's own.
class settings_box
{
public:
    using check = receiver_settings (*)(receiver_settings);
    explicit settings_box(const receiver_settings& settings, check checked = completed)
        : d_checked(checked), d_settings(checked(settings))
    {
    }

    receiver_settings get() const;
    /// Both refuse what is out of range, and ignore the settings that cannot change.
    void set(const receiver_settings& settings);
    template <typename Value>
    void set(Value receiver_settings::*which, Value value)
    {
        std::lock_guard lock(d_mutex);
        receiver_settings next = d_settings;
        next.*which = value;
        take(next);
    }

    bool has_news() const { return d_has_news; }
    void bring_to(receiver_settings& own);

private:
    void take(const receiver_settings& settings);

    const check d_checked;
    mutable std::mutex d_mutex;
    receiver_settings d_settings;
    std::atomic<bool> d_has_news{ false };
};

} // namespace gr::mash::core
