// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/decode/frame_decoder.h"
#include "core/sync/search_plan.h"
#include "core/testbed/delay_fit.h"
#include "core/testbed/image_fit.h"
#include "core/testbed/marks.h"

#include <deque>

namespace gr::mash::core {

/// A mark that has authenticated, or that matches the secret symbols which were due.
struct mark {
    sighting seen; ///< the delays are relative to its position
    int user;      ///< whose mark opened
    mark_message message;
    double sinr; ///< of that user, behind the link's nuller; 0 if none opened
    chain_delays delays{};
};

/// Opens marks with the link's nuller, and learns each chain's delay and image from them.
class mark_reader
{
public:
    mark_reader(const receiver_settings& settings,
                const sample_history& history,
                symbol_sampler& sampler);

    enum class effort {
        brief,    ///< one attempt
        usual,    ///< all of them
        sighting, ///< and the carrier is known only roughly
    };
    /// The mark that this user sent about there, without its delays.
    std::optional<mark> open(const sighting& near, int user, effort spent);
    /// With its delays. Its symbols lie `step` samples apart. It starts from those `expected`.
    mark timed(mark opened, double step, const std::optional<chain_delays>& expected);
    /// The same for a mark too weak to open, if its message is right. Nothing if it does not show.
    std::optional<mark> confirmed(mark due, double step, const chain_delays& expected);

private:
    void select(const mark& known, double step);

    const receiver_settings& d_settings;
    frame_decoder d_decoder;
    symbol_sampler& d_sampler;
    mark_residual d_residual;
    delay_fit d_fit;
    image_fit d_images;
    std::deque<mark_writer> d_writers;
    buffer<cf32> d_symbols;
    double d_usual_share = 1; ///< of the nuller's SINR, that the delays alone have lately given
};

} // namespace gr::mash::core
