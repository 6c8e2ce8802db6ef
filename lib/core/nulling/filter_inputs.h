// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/matched_filter.h"
#include "core/nulling/shared_rows.h"
#include "core/repair/repairer.h"

#include <optional>

namespace gr::mash::core {

/// Of one term: two antennas then have all the weights that a slot can train.
constexpr int max_taps = 79;

/// The offset in samples of the nth tap from the centre: 0, -1, 1, -2, 2, ... Past the 15th, five
/// in eight go to the past, from where an echo is cancelled.
constexpr int tap_offset(int n)
{
    constexpr int even_reach = 7;
    const int further = n - 2 * even_reach, past = further * 5 / 8;
    if (further <= 0)
        return n % 2 ? -(n + 1) / 2 : n / 2;
    return past > (further - 1) * 5 / 8 ? -even_reach - past : even_reach + further - past;
}

/// One slot's samples, as the terms of every model. A term is made when it is first asked for.
class filter_inputs
{
public:
    /// Symbol k of the slot is expected at the matched filter's sample 2 k + centre, which leaves
    /// room for the longest filter, and lies on a whole vector.
    static constexpr int centre = 48;
    static constexpr int symbols_read = slot_symbols + centre;
    static_assert(centre > -tap_offset(max_taps - 1));
    /// The samples that a slot is read from, relative to its position.
    static constexpr int first_sample = pulse_delay - centre - matched_filter::delay;
    static constexpr int end_sample = first_sample + matched_filter::samples_for(symbols_read);

    filter_inputs(const air_format& format, const sample_history& history);

    /// Turns to the slot at this index, with this carrier in radians a sample.
    void select(std::int64_t position, double carrier, const shared_slot* shared = nullptr);
    /// Stays with the slot, and keeps what its repairs have cost.
    void retune(double carrier);
    /// From now on, the terms are made after those of these repairs whose fault shows.
    void repair(repair_set allowed);
    /// Those that would act. The terms stay as they are.
    repair_set would_act(repair_set allowed) { return d_samples.apply(allowed).acted; }
    /// Appends a row of the slot's symbols for each tap, from the centre outwards, and antenna.
    /// A term with an envelope has no rows of its own.
    void append_rows(int term, int taps, std::vector<row>& rows);
    /// Shared rows keep a small carrier offset. These add it to symbols that are to be matched with
    /// the rows, in a copy that lasts until the next call, and take it out of a filter's output.
    /// @{
    const cf32* with_offset(const cf32* symbols, int count);
    void remove_offset(cf32* symbols, int count) const;
    /// @}

    const air_format& format() const { return d_format; }
    std::int64_t position() const { return d_position; }
    double carrier() const { return d_carrier; }
    int antennas() const { return d_history.antennas(); }
    /// What the first term is made from, if it is not from the samples.
    const shared_slot* shared() const { return d_shared; }
    const repair_findings& repaired() const { return d_repaired; }
    /// Per antenna and sample, with any interference that a repair took out. It is known once the
    /// first term has been asked for.
    double power() const { return std::max(d_power, d_unrepaired_power); }
    double repair_work() const { return d_samples.work(); }

private:
    struct series {
        std::optional<matched_filter> samples;
        bool made = false;
    };
    const matched_filter& made(int term);
    double tuning() const { return d_shared ? d_shared->tuning : d_carrier; }

    const air_format& d_format;
    const sample_history& d_history;
    const shared_slot* d_shared = nullptr;
    repairer d_samples;
    repair_findings d_repaired;
    std::vector<series> d_series;
    buffer<cf32> d_distorted;
    std::int64_t d_position = 0;
    double d_carrier = 0, d_power = 0, d_unrepaired_power = 0;
};

} // namespace gr::mash::core
