// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/matrix.h"
#include "core/dsp/sample_history.h"
#include "core/format/air_format.h"
#include "core/nulling/model.h"

#include <deque>
#include <functional>
#include <optional>
#include <set>

namespace gr::mash::core {

/// The products of all antennas' samples with those a few samples later, over some stretch.
struct lag_sums {
    std::int64_t first, end;
    int taps;
    bool precise;
    double energy;       ///< of the input, per antenna
    matrix by_parity[2]; ///< of the earlier sample's index: [antenna, lag × antennas + antenna]
};

/// One slot's part of shared_rows.
struct shared_slot {
    /// As matched_filter::from(), but tuned to `tuning`.
    row from(int antenna, int m) const;
    /// Whether leading_sums() can serve for this shape.
    bool suits(const model_set& shape) const
    {
        return shape.is_fixed() && shape.taps[0] == taps && shape.precise <= precise;
    }
    /// Sets the rows and columns of the covariance that belong to the two earliest taps.
    void leading_sums(matrix& out) const;

    const float* planes;
    int offset; ///< of the slot's first sample, among theirs
    double tuning, power;
    int taps;
    bool precise;
    std::vector<const lag_sums*> pieces;
};

/// The work that is the same for all links: the matched filter, and the products behind a fixed
/// filter's covariance.
///
/// Their slots start at different times, so the products are summed in pieces that end wherever any
/// link's slot does. Each link adds up its own pieces, so its covariance is exactly that of its
/// rows.
class shared_rows
{
public:
    /// A slot that is about to be read.
    struct wish {
        const air_format* format;
        std::int64_t position, next_position;
        double carrier;
        model_set model;
    };

    /// `drain` returns once no slot that it has served is being read any more.
    shared_rows(const sample_history& history, int links, std::function<void()> drain);

    /// Takes the slots of all links in the order of time, each once the history has 32 samples more
    /// than it needs. None, if the slot must do its own work.
    std::optional<shared_slot> serve(int link, const wish& slot);

private:
    bool may_share(const wish& slot) const;
    std::vector<const wish*> company(std::int64_t position);
    void restart(std::int64_t first);
    void make_room(std::int64_t kept);
    void filter(std::int64_t end);
    void sum(std::int64_t end, int taps, bool precise);
    std::optional<shared_slot> collect(const wish& slot) const;

    const sample_history& d_history;
    std::function<void()> d_drain;
    std::vector<std::optional<wish>> d_wishes; ///< each link's last
    bool d_is_running = false;
    double d_tuning = 0, d_phase = 0;
    std::vector<cf32> d_dc;
    double d_power = 0; ///< of the samples that were filtered last

    buffer<float> d_in, d_planes;
    std::int64_t d_first = 0, d_filtered = 0, d_summed = 0; ///< indices of samples
    std::set<std::int64_t> d_cuts;                          ///< where pieces are yet to end
    std::deque<std::unique_ptr<lag_sums>> d_pieces, d_spare;
};

} // namespace gr::mash::core
