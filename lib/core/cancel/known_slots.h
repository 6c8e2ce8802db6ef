// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"

#include <map>

namespace gr::mash::core {

/// Slots that overlap by less than this many samples, the tails of their pulses, do each other no
/// harm.
constexpr int harmless_overlap = 64;

/// The recent slots of all links whose code words have authenticated, by their positions.
class known_slots
{
public:
    struct word {
        const air_format* format;
        std::int64_t first_slot;
        frame_body body;
        buffer<cf32> data{}; ///< [slots, data symbols], once they are needed
    };
    struct entry {
        int link;
        std::int64_t slot, position;
        double carrier;
        double interference;        ///< as in frame_result: the loudest signal has the least
        std::shared_ptr<word> of{}; ///< until it is cancelled
    };

    explicit known_slots(int links) : d_links(links) {}

    /// Takes each slot that was read, in case its word opens.
    void note_slot(const frame_task& slot);
    /// Takes an authentic word, as a task for its first slot.
    void add_word(const frame_task& word);
    void forget_before(std::int64_t position);

    bool has(int link, std::int64_t slot, std::int64_t position) const;
    /// How many known slots of other links overlap a slot at this position.
    int company(int link, std::int64_t position) const;
    /// The position of the link's newest.
    std::int64_t newest(int link) const { return d_links[link].newest; }
    /// Those that overlap the slots from position `first` to `last`, and are not cancelled yet.
    std::vector<entry*> uncancelled(std::int64_t first, std::int64_t last);

private:
    static constexpr int most_parts = std::tuple_size_v<label_scores>;
    struct link_slots {
        std::array<std::optional<entry>, most_parts> read{}; ///< by their numbers' last bits
        std::int64_t newest = INT64_MIN;
    };
    template <typename Entries, typename Visit>
    static void overlapping(Entries& all, std::int64_t first, std::int64_t last, Visit visit);

    std::vector<link_slots> d_links;
    std::multimap<std::int64_t, entry> d_entries;
};

} // namespace gr::mash::core
