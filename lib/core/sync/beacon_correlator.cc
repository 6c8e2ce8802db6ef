// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/beacon_correlator.h"

#include "core/dsp/vectors.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gr::mash::core {
namespace {

/// In standard deviations. Noise passes the first at one cell in 6 bins. It passes the second once
/// in a thousand sweeps of 230 bins, for all that the cells were refined.
constexpr double cell_bound = 3.7, beacon_bound = 6.5;
/// The same, for a beacon that is known to have been there.
constexpr double staying_bound = 3;
/// A test goes on while the earlier windows so far pass these.
constexpr double worth_going_on[recent_windows::most - 1] = { 1.3, 2.3, 3 };
/// Cells are tested up to this many, and one more for so many bins.
constexpr int least_cells = 4, bins_per_cell = 6;
/// Cells closer than this, in samples and in bins, are one.
constexpr int same_lag = 3, same_bin = 1;
/// A carrier is refined from this many parts of the slot, in as many steps a bin.
constexpr int refined_parts = 8;

/// out[n] = in[n] exp(j turn n), for a slot.
void rotate(const cf32* in, double turn, cf32* out)
{
    constexpr int block = 2 * kernel_block;
    alignas(64) std::array<cf32, block> within;
    const cf64 step = std::polar(1.0, turn);
    cf64 phase = 1, start = 1;
    for (cf32& each : within) {
        each = cf32(phase);
        phase *= step;
    }
    for (int first = 0; first < slot_samples; first += block, start *= phase) {
        volk_32fc_x2_multiply_32fc(out + first, in + first, within.data(), block);
        kernels().rescale(parts(out + first), block, start.real(), start.imag());
    }
}

bool are_same_lag(int a, int b) { return within_slot(a - b + same_lag) <= 2 * same_lag; }

} // namespace

beacon_correlator::beacon_correlator(const recent_windows& windows, double max_clock_ppm)
    : d_windows(windows), d_clock_error(1e-6 * max_clock_ppm), d_long(slot_samples),
      d_short(slot_symbols), d_shaped(2 * slot_samples), d_tuned(slot_samples),
      d_beacon_spectrum(slot_symbols), d_spectra(windows.antennas() * slot_samples),
      d_in(slot_samples), d_out(slot_samples), d_power(slot_symbols)
{
}

void beacon_correlator::load(int dither)
{
    d_dither = dither;
    // Half a turn a sample more puts the lowest frequency first.
    for (int antenna = 0; antenna < d_windows.antennas(); ++antenna) {
        rotate(d_windows.all().front().row(antenna) + dither % 2,
               pi - dither / 2 * bin / 2,
               d_in.data());
        d_long.forward(d_in.data(), &d_spectra[antenna * slot_samples]);
    }
}

void beacon_correlator::select(const beacon_words& words, std::int64_t epoch)
{
    if (std::exchange(d_selected, std::pair(&words, epoch)) == std::pair(&words, epoch))
        return;
    constexpr int overlap = pulse_taps / 2;
    words.write(epoch, &d_in[overlap]);
    std::copy_n(&d_in[slot_symbols], overlap, d_in.data());
    std::vector<float> taps = pulse(pulse_taps);
    for (float& tap : taps)
        tap /= std::sqrt(slot_symbols);
    kernels().shape(parts(&d_in[overlap]), slot_symbols, taps.data(), parts(d_shaped.data()));
    std::copy_n(d_shaped.data(), slot_samples, &d_shaped[slot_samples]);

    // The middle half of the band has 94 % of the energy, and halves the work.
    rotate(d_shaped.data(), pi, d_in.data());
    d_long.forward(d_in.data(), d_out.data());
    cf32* spectrum = d_beacon_spectrum.data();
    std::copy_n(&d_out[slot_symbols / 2], slot_symbols, spectrum);
    const float noise = slot_samples * dot(spectrum, spectrum, slot_symbols).real();
    kernels().rescale(parts(spectrum), slot_symbols, 1 / std::sqrt(noise), 0);
}

void beacon_correlator::correlate(int at_bin)
{
    std::fill(d_power.begin(), d_power.end(), 0);
    for (int antenna = 0; antenna < d_windows.antennas(); ++antenna) {
        const cf32* band = &d_spectra[antenna * slot_samples + slot_symbols / 2 + at_bin];
        volk_32fc_x2_multiply_conjugate_32fc(
            d_in.data(), band, d_beacon_spectrum.data(), slot_symbols);
        d_short.backward(d_in.data(), d_out.data());
        kernels().add_power(parts(d_out.data()), slot_symbols, d_power.data());
    }
    const float bound = noise_bound(d_windows.antennas(), cell_bound);
    for (int first = 0; first < slot_symbols; first += kernel_block) {
        int above = 0;
        for (int k = first; k < first + kernel_block; ++k)
            above += d_power[k] > bound;
        for (int k = first; above && k < first + kernel_block; ++k)
            if (d_power[k] > bound)
                d_cells.push_back({ d_power[k], at_bin, samples_per_symbol * k + d_dither % 2 });
    }
}

/// Half are the strongest. The others are drawn, so that louder copies can delay a find but not
/// prevent it.
void beacon_correlator::pick_cells(std::size_t most)
{
    std::stable_sort(d_cells.begin(), d_cells.end(), [](const cell& a, const cell& b) {
        return a.power > b.power;
    });
    std::size_t kept = 0;
    for (std::size_t next = 0; next < d_cells.size() && kept < most; ++next) {
        if (kept >= most / 2 && d_cells.size() > most)
            std::swap(d_cells[next], d_cells[next + d_draws() % (d_cells.size() - next)]);
        const cell candidate = d_cells[next];
        const auto near = [&](const cell& other) {
            const int apart = std::abs(other.bin - candidate.bin);
            const double side_lobe = other.power * std::pow(2 / (pi * (apart - 0.5)), 2);
            return are_same_lag(other.lag, candidate.lag) &&
                   (apart <= same_bin || candidate.power < side_lobe);
        };
        if (std::none_of(d_cells.begin(), d_cells.begin() + kept, near))
            d_cells[kept++] = candidate;
    }
    d_cells.resize(kept);
}

void beacon_correlator::find(const std::vector<int>& bins, std::vector<beacon_fix>& found)
{
    d_cells.clear();
    for (const int each : bins)
        correlate(each);
    pick_cells(least_cells + bins.size() / bins_per_cell);
    for (const cell& rough : d_cells)
        if (beacon_fix fix = refine(rough.lag, (rough.bin + d_dither / 2 * 0.5) * bin);
            confirm(fix))
            found.push_back(std::move(fix));
}

bool beacon_correlator::find_again(beacon_fix& fix, std::int64_t later)
{
    fix = refine(within_slot(fix.lags.front() - later), fix.carrier);
    return fix.power > noise_bound(d_windows.antennas(), staying_bound);
}

bool beacon_correlator::are_one(const beacon_fix& a, const beacon_fix& b)
{
    return are_same_lag(a.lags.front(), b.lags.front()) &&
           std::abs(a.carrier - b.carrier) <= same_bin * bin;
}

/// Makes what a window would hold in which a slot starts at `lag`.
void beacon_correlator::tune(int lag, double carrier)
{
    rotate(&d_shaped[slot_samples - within_slot(lag)], carrier, d_tuned.data());
}

/// Its correlation with a part of a window, were it `later` by so many samples.
cf32 beacon_correlator::match(const cf32* row, int later, int first, int count) const
{
    const int skipped = std::max(-later - first, 0);
    count = std::min(count, recent_windows::samples - first - later) - skipped;
    return dot(row + first + skipped + later, &d_tuned[first + skipped], count);
}

beacon_fix beacon_correlator::refine(int lag, double carrier)
{
    constexpr int part = slot_samples / refined_parts, steps = refined_parts + 1;
    static const auto turns = [] {
        std::array<std::array<cf32, refined_parts>, steps> table;
        for (int step = 0; step < steps; ++step)
            for (int n = 0; n < refined_parts; ++n)
                table[step][n] =
                    cf32(std::polar(1.0, (0.5 - double(step) / refined_parts) * bin * part * n));
        return table;
    }();
    tune(lag, carrier);
    beacon_fix best{ carrier, { lag }, 0 };
    for (const int later : { 0, -1, 1 }) {
        std::array<float, steps> powers{};
        for (int antenna = 0; antenna < d_windows.antennas(); ++antenna) {
            std::array<cf32, steps> sums{};
            for (int n = 0; n < refined_parts; ++n) {
                const cf32 own = match(d_windows.all().front().row(antenna), later, n * part, part);
                for (int step = 0; step < steps; ++step)
                    sums[step] += own * turns[step][n];
            }
            for (int step = 0; step < steps; ++step)
                powers[step] += std::norm(sums[step]);
        }
        for (int step = 0; step < steps; ++step)
            if (powers[step] > best.power)
                best = { carrier + (double(step) / refined_parts - 0.5) * bin,
                         { within_slot(lag + later) },
                         powers[step] };
    }
    return best;
}

/// Adds up earlier windows along each line that the sample clocks could have drifted on.
bool beacon_correlator::confirm(beacon_fix& fix)
{
    const auto& windows = d_windows.all();
    const int antennas = d_windows.antennas(), lag = fix.lags.front();
    const double own = fix.power, span = windows.front().start - windows.back().start;
    const int reach = std::ceil(d_clock_error * std::abs(span));
    std::vector<double> lines(2 * reach + 1);
    std::vector<std::vector<int>> lags(lines.size(), { lag });
    bool shows = own > noise_bound(antennas, beacon_bound);
    for (std::size_t n = 1; n < windows.size(); ++n) {
        const std::int64_t age = windows.front().start - windows[n].start;
        tune(within_slot(lag + age), fix.carrier);
        std::optional<int> measured;
        double power = 0;
        for (int line = 0; line <= 2 * reach; ++line) {
            const int later =
                std::clamp<int>(std::lround((line - reach) * age / span), -reach, reach);
            if (std::exchange(measured, later) != later) {
                power = 0;
                for (int antenna = 0; antenna < antennas; ++antenna)
                    power += std::norm(match(windows[n].row(antenna), later, 0, slot_samples));
            }
            lines[line] += power;
            lags[line].push_back(within_slot(lag + age + later));
        }
        const auto best = std::max_element(lines.begin(), lines.end());
        if (!(*best > noise_bound(n * antennas, worth_going_on[n - 1])))
            break;
        fix.lags = lags[best - lines.begin()];
        shows = shows || own + *best > noise_bound((n + 1) * antennas, beacon_bound);
    }
    return shows;
}

} // namespace gr::mash::core
