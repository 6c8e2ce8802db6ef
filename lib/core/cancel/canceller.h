// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/cancel/channel_fit.h"
#include "core/cancel/known_slots.h"
#include "core/dsp/crew.h"
#include "core/format/receiver_settings.h"

#include <deque>

namespace gr::mash::core {

/// Keeps the residual: the input, less the known slots. It takes a slot out only when that stretch
/// is asked for, and has no samples until then. Nothing may read the residual during its methods.
class canceller
{
public:
    canceller(const receiver_settings& settings, const sample_history& input, crew& helpers);

    known_slots known;

    /// The input is complete up to `now`, and no slot before position `oldest` will be read again.
    void advance(std::int64_t now, std::int64_t oldest);
    /// The residual, with every known slot taken out that overlaps those from position `first` to
    /// `last`. A link's own slots are not in its way, so those of `reader` may stay.
    const sample_history& clear(std::int64_t first, std::int64_t last, int reader = -1);

private:
    /// What one thread needs.
    struct bench {
        explicit bench(int antennas) : fit(antennas), symbols(slot_symbols) {}

        channel_fit fit;
        buffer<cf32> symbols;
        std::map<std::pair<int, const air_format*>, frame_secrets> secrets;
    };
    frame_secrets& secrets_for(const known_slots::entry& slot, int thread);
    void encode(const known_slots::entry& slot);
    void subtract(const known_slots::entry& slot, int thread);

    const receiver_settings& d_settings;
    const sample_history& d_input;
    crew& d_crew;
    std::int64_t d_now = 0;
    std::optional<sample_history> d_residual;
    std::deque<bench> d_benches;
    std::map<const air_format*, frame_codec> d_codecs;
};

} // namespace gr::mash::core
