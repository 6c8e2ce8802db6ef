// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/key.h>
#include <gnuradio/sync_block.h>

namespace gr::mash {

/// Ȳ = Y Cᴴ, with one port per antenna. Frames start at the first sample, and come out as
/// [jammer and noise only | pilots | data]. The settings must be the embedder's. A tag
/// "mash_frame" on a frame's first sample, on input 0, gives its number.
class MASH_API raiser : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<raiser>;

    /// \param antennas 1 to 64
    static sptr make(const key& key,
                     int antennas,
                     int length = 100,
                     int redundancy = 16,
                     const std::string& transform = "fast",
                     std::int64_t first_frame = 0);

    /// From one of the next frames on. Safe from any thread.
    virtual void set_transform(const std::string& transform) = 0;
};

} // namespace gr::mash
