// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/link/front_end.h"
#include "core/link/settings_box.h"
#include "core/testbed/mark_reader.h"
#include "core/testbed/mark_search.h"

namespace gr::mash::core {

/// The frames of one cycle.
struct aligned_frames {
    mark_message first; ///< its `next_frame` is the first one's number
    int count;
    buffer<cf32> symbols; ///< [antennas, count × length]
};

/// Samples of several antennas in, the paper's frames out. For one thread, but status() is for any.
///
/// A frame comes out once the marks on both sides of it were found, and agree in time and
/// in their frame numbers. So lost samples cost frames but never misplace one, and what a frame
/// holds has no bearing on whether it counts. The output does not depend on the chunk size.
class paper_aligner
{
public:
    explicit paper_aligner(const receiver_settings& settings);

    /// As link_receiver's.
    /// @{
    void set_time(double unix_time, bool live = false);
    void stamp(long double seconds);
    void push(const cf32* const* antennas, std::size_t count);
    void finish();
    /// @}

    /// The oldest that are ready, or null. A push of one slot adds the history's worth at most.
    const aligned_frames* ready() const { return d_ready.empty() ? nullptr : &d_ready.front(); }
    void pop();
    aligner_status status() const;
    /// Heeded at each push().
    settings_box wanted;

private:
    void advance(std::int64_t end);
    void follow(std::int64_t end);
    void search();
    bool is_held(std::int64_t position) const;
    double samples_to(const mark& from, std::int64_t slot) const;
    sighting due(const mark& from, int cycles) const;
    std::optional<chain_delays> expected_of(const mark& from, const sighting& seen) const;
    double step() const { return samples_per_symbol * (1 + d_drift.value_or(0) / slot_samples); }
    std::optional<mark> read(const mark& from, int cycles);
    void take(mark next);
    void follow_carrier(const mark& from, const mark& to);
    void give_frames(const mark& from, const mark& to);
    void align(const mark& from, const mark& to, std::int64_t first_symbol, aligned_frames& out);
    void report();

    receiver_settings d_settings;
    front_end d_input;
    symbol_sampler d_sampler;
    std::optional<mark_search> d_search;
    mark_reader d_reader;

    std::optional<mark> d_last;
    int d_misses = 0;                ///< of the marks that were due since
    std::optional<double> d_drift;   ///< samples a slot, by which marks come later than they should
    std::optional<double> d_carrier; ///< radians a sample, from the mark before the last up to that
    double d_phase = 0;              ///< of the carrier at the last mark, as far as it is taken out
    double d_rough_carrier = 0;      ///< the mean of the marks that have lately opened
    int d_opened = 0;                ///< how many those are
    std::int64_t d_next_window = 0, d_checks_until = 0;
    /// The slot and the frame number that follow the last frame given.
    std::optional<std::pair<std::int64_t, std::int64_t>> d_given;
    symbol_rows d_row{ 1 };
    std::deque<aligned_frames> d_ready;
    buffer<cf32> d_spare; ///< of the last ones popped

    mutable std::mutex d_mutex;
    aligner_status d_status;
};

} // namespace gr::mash::core
