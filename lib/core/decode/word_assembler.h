// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"

#include <functional>

namespace gr::mash::core {

/// Joins one link's slots of one format into code words, and decodes those of several slots.
///
/// A word can begin at any slot and in any mode, and a weak slot does not tell its label. So with
/// each slot, every mode is asked whether one of its words has just ended.
class word_assembler
{
public:
    word_assembler(const receiver_settings& settings, int link, const air_format& format);

    /// Hands on each word that has ended by now, decoded or not, as a task for its first slot.
    void take(const frame_task& slot, const std::function<void(const frame_task&)>& hand_on);

private:
    /// Its noise, symbols and label have the scale of its pilots, which is the same in all modes.
    struct part {
        std::optional<std::int64_t> slot;
        float noise = 0;
        frame_result result;
    };
    static constexpr int most_parts = std::tuple_size_v<label_scores>;

    void keep_part(const frame_task& slot);
    const part* part_at(std::int64_t slot) const;
    bool word_shows(int mode, std::int64_t first) const;
    void decode(int mode, std::int64_t first, frame_task& word);
    void gather_samples(const std::vector<const frame_result*>& slots, frame_task& word);

    const air_format& d_format;
    frame_secrets d_secrets;
    frame_codec d_codec;
    std::vector<part> d_parts{ most_parts }; ///< by their slots' last bits
    frame_task d_latest;                     ///< of those
    std::optional<std::int64_t> d_last_slot;
};

} // namespace gr::mash::core
