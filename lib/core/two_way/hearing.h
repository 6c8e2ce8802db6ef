// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_task.h"

namespace gr::mash::core {

/// What a two-way end's receiver has found since it was last asked. An SINR is of the slot's whole
/// power, so that it is the same in every mode.
struct hearing {
    struct slot {
        std::int64_t number;
        float sinr;
    };
    struct word {
        key secret;
        std::int64_t slot; ///< its first
        int mode;
        float sinr;
        std::optional<std::vector<std::uint8_t>> body; ///< if it has authenticated
    };
    std::vector<slot> slots; ///< of connections, where the pilots show
    std::vector<word> words;

    void add_slot(const frame_task& task)
    {
        if (task.result.seen || task.result.authenticated)
            slots.push_back({ task.job.slot, sinr_of(task) });
    }
    void add_word(const key& secret, const frame_task& task)
    {
        const frame_body& body = task.result.body;
        words.push_back({ secret, task.job.slot, body.mode, sinr_of(task), std::nullopt });
        if (task.result.authenticated && body.type == frame_body::two_way)
            words.back().body = body.bytes;
    }

private:
    static float sinr_of(const frame_task& task)
    {
        return task.result.sinr * task.job.format->power(task.result.body.mode);
    }
};

} // namespace gr::mash::core
