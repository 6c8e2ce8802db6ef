// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/frame_codec.h"

#include <gnuradio/mash/testbed_types.h>

/// The paper's signal goes in cycles: a mark, which is one slot, and then frames.
namespace gr::mash::core {

/// A mark is built as a slot of format 2 is, with keys, sizes and a mode of its own.
const air_format& mark_format();

struct cycle {
    /// Every cycle is a multiple of this long, so a mark's slot number is one too.
    static constexpr int least_slots = 6;

    /// The shortest that frames of this length fill well.
    explicit cycle(int length);
    /// The first slot of a mark, from this slot on.
    std::int64_t mark_from(std::int64_t slot) const { return -divide_down(-slot, slots) * slots; }

    int slots, frames;
};

/// Refuses a system that a mark cannot describe, or that no detector takes.
void check_system(const paper_system& system);

/// What a mark says.
struct mark_message {
    std::int64_t next_frame = 0;
    paper_system system;

    /// Nothing if the body describes no possible system.
    static std::optional<mark_message> read(const frame_body& body);
    frame_body body() const;
};

/// Makes one user's marks. They follow from slot and message alone, so a receiver that has opened
/// one user's knows every user's.
class mark_writer
{
public:
    mark_writer(const key& secret, int user);
    /// Writes slot_symbols of unit mean power.
    void write(std::int64_t slot, const frame_body& body, cf32* symbols);

private:
    frame_secrets d_secrets;
    frame_codec d_codec;
    buffer<cf32> d_data;
};

} // namespace gr::mash::core
