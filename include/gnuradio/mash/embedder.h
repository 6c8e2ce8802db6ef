// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mash/key.h>

#include <optional>

namespace gr::mash {

/// X = S C∥. Each user's port takes length - redundancy - pilots data symbols a frame, puts the
/// user's pilots before them, and gives `length` samples. Frames start at the first sample.
///
/// Never use a key with the same frame number twice: a jammer that recorded the first frame could
/// replay it, and the copy would be raised like a user's signal and never be nulled.
class MASH_API embedder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<embedder>;

    /// \param users       ports, 1 to 16
    /// \param pilots      per frame; 0 embeds the input as it is
    /// \param transform   "fast", "haar", or the baseline without a secret, "interleave"
    /// \param first_frame the number of the first frame, which with the key selects its C.
    ///                    Without it, the time in nanoseconds, so that no run repeats a number.
    ///                    That goes with the first frame, in a tag "mash_frame".
    /// \param first_user  the pilot sequence of port 0, for users in separate blocks
    static sptr make(const key& key,
                     int users = 1,
                     int length = 100,
                     int redundancy = 16,
                     int pilots = 16,
                     const std::string& transform = "fast",
                     std::optional<std::int64_t> first_frame = 0,
                     int first_user = 0);

    /// The first frame number not yet used: where a later run with this key may start.
    virtual std::int64_t next_frame() const = 0;
    /// From one of the next frames on. Safe from any thread.
    virtual void set_transform(const std::string& transform) = 0;
};

} // namespace gr::mash
