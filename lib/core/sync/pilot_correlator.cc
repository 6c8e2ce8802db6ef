// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/pilot_correlator.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A test goes on to a further window while those so far pass these standard deviations.
constexpr double pilots_go_on[recent_windows::most] = { 1.8, 2.8, 3.8, INFINITY };

} // namespace

pilot_correlator::pilot_correlator(const recent_windows& windows)
    : d_windows(windows), d_expected(slot_symbols), d_matches(windows.antennas())
{
}

std::int64_t pilot_correlator::select(const beacon_fix& fix, std::int64_t first)
{
    d_fix = fix;
    d_read = 0;
    d_position = first + (d_windows.all().front().start - first + fix.lags.front()) % slot_samples;
    return d_position;
}

const pilot_correlator::reading& pilot_correlator::read(std::size_t window)
{
    if (window < d_read)
        return d_readings[window];
    const int antennas = d_windows.antennas();
    if (window == d_readings.size())
        d_readings.push_back({ { antennas, slot_symbols, pulse(matched_taps) }, {}, 0, 0 });
    reading& own = d_readings[d_read++];
    const recent_windows::window& from = d_windows.all()[window];
    // Symbol k of the slot that starts at the lag peaks at the filter's sample `peak` + 2 k.
    const int peak = d_fix.lags[window] + pulse_delay - matched_filter::delay;
    const std::int64_t start = from.start + d_fix.lags[window];
    const std::int64_t whole = divide_down(-(peak / samples_per_symbol), slot_symbols);
    own.slots_on = slot_of(start - d_position + slot_samples / 2) + whole;
    own.first_symbol = -(peak / samples_per_symbol) - whole * slot_symbols;
    own.rows.clear();
    for (int antenna = 0; antenna < antennas; ++antenna) {
        own.filtered.load(antenna, from.row(antenna), d_fix.carrier);
        own.rows.push_back(own.filtered.from(antenna, peak % samples_per_symbol));
    }
    return own;
}

const cf32* pilot_correlator::pilots_of(frame_secrets& secrets, std::int64_t slot)
{
    embedded_pilots& kept = d_pilots[slot & (d_pilots.size() - 1)];
    if (kept.secrets != &secrets || kept.slot != slot) {
        kept.secrets = &secrets;
        kept.slot = slot;
        secrets.select(slot);
        kept.symbols.assign(secrets.embedded_pilots(), secrets.embedded_pilots() + slot_symbols);
    }
    return kept.symbols.data();
}

std::optional<sighting>
pilot_correlator::test(frame_secrets& secrets, std::int64_t slot, double deviations)
{
    const int antennas = d_windows.antennas();
    double power = 0;
    for (std::size_t n = 0; n < d_fix.lags.size(); ++n) {
        const reading& window = read(n);
        const int head = slot_symbols - window.first_symbol;
        cf32* expected = d_expected.data();
        std::copy_n(
            pilots_of(secrets, slot + window.slots_on) + window.first_symbol, head, expected);
        std::copy_n(
            pilots_of(secrets, slot + window.slots_on + 1), window.first_symbol, expected + head);
        kernels().correlate(window.rows.data(),
                            antennas,
                            parts(expected),
                            0,
                            slot_symbols,
                            parts(d_matches.data()));
        for (const cf64& match : d_matches)
            power += std::norm(match) / secrets.format().pilots;
        if (power > noise_bound((n + 1) * antennas, deviations))
            return sighting{
                slot, d_position, d_fix.carrier, float(power / (n + 1)), &secrets.format()
            };
        if (!(power > noise_bound((n + 1) * antennas, pilots_go_on[n])))
            break;
    }
    return std::nullopt;
}

} // namespace gr::mash::core
