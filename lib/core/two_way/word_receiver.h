// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/link_receiver.h"
#include "core/two_way/call_finder.h"

namespace gr::mash::core {

/// The receiver of a two-way end: samples in, and out the code words of whichever keys its protocol
/// asks for. It reads no clock. The input's methods are link_receiver's, and are for one thread.
class word_receiver
{
public:
    /// A key, and the slot numbers that its signal can have at present.
    struct wish {
        key secret;
        span numbers;
    };

    /// The settings' keys are not used.
    explicit word_receiver(const receiver_settings& settings);
    const receiver_settings& settings() const { return d_settings; }

    /// Replaces all earlier wishes, from the next samples on. Safe from any thread. A connection's
    /// numbers count only when its key is new: from then on its signal keeps the time.
    void listen(std::vector<wish> connections, std::vector<wish> calls);

    void push(const cf32* const* antennas, std::size_t count);
    void set_time(double, bool) {}
    void note_pace(const pace& last);
    void stamp(long double seconds);
    hearing take();

    /// Its links are the connections' keys. Safe from any thread.
    receiver_status status() const;
    /// With one link, which is any connection.
    const std::shared_ptr<glimpse_box> glimpses = std::make_shared<glimpse_box>(1);
    /// Heeded at each push(). Calls are then heard again from the next listen().
    settings_box wanted;

private:
    struct connection {
        connection(const receiver_settings& settings, std::int64_t slot);
        void set_slot(std::int64_t slot);

        key secret;
        double samp_rate;
        hearing found;
        link_receiver link; ///< last, so that its threads end first
    };
    void heed_wishes();

    receiver_settings d_settings;
    front_end d_input;
    hearing d_calls_found;
    std::optional<call_finder> d_calls;

    mutable std::mutex d_mutex; ///< for the wishes, and for changes to the list
    std::optional<std::pair<std::vector<wish>, std::vector<wish>>> d_wishes;
    std::list<connection> d_connections; ///< the oldest first
};

} // namespace gr::mash::core
