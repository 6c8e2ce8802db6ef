// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/beacon_correlator.h"

#include "core/dsp/stage_timer.h"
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
/// Of a spectrum, with room for the lanes that lie past the last bin.
constexpr int plane = slot_samples + most_lanes;
static_assert(beacon_points == slot_symbols);

void rotate(const cf32* in, double turn, cf32* out)
{
    kernels().shift(parts(in), slot_samples, turn, parts(out));
}

/// A part of a window's correlations with a `beacon`, were that `later` by so many samples, and by
/// a few more.
std::array<cf32, slide_steps>
match(const cf32* row, const float* beacon, int later, int first, int count)
{
    std::array<cf32, slide_steps> sums;
    kernels().slide(parts(row + first + later), beacon + 2 * first, count, parts(sums.data()));
    return sums;
}

bool are_same_lag(int a, int b) { return within_slot(a - b + same_lag) <= 2 * same_lag; }

} // namespace

int beacon_correlator::bins_within(double carrier)
{
    return std::min<double>(std::ceil(carrier / bin) + 1, most_reach);
}

std::vector<span> beacon_correlator::blocks_within(int reach)
{
    std::vector<span> blocks;
    for (int n = 0; n <= 2 * (reach / most_lanes + 1); ++n) {
        const std::int64_t centre = outwards(n) * most_lanes, half = most_lanes / 2;
        const span bins{ std::max<std::int64_t>(centre - half, -reach),
                         centre,
                         std::min<std::int64_t>(centre + half - 1, reach) };
        if (bins.size())
            blocks.push_back(bins);
    }
    return blocks;
}

beacon_correlator::beacon_correlator(const recent_windows& windows,
                                     double max_clock_ppm,
                                     crew& helpers)
    : d_windows(windows), d_clock_error(1e-6 * max_clock_ppm), d_fft(slot_samples),
      d_shaped(2 * slot_samples), d_beacon_spectrum(slot_symbols),
      d_roots(roots_of_unity(slot_symbols)), d_in(slot_samples), d_out(slot_samples),
      d_spectra(2 * windows.antennas() * plane), d_crew(helpers), d_scratch(helpers.threads())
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
        d_fft.forward(d_in.data(), d_out.data());
        float* re = &d_spectra[2 * antenna * plane];
        volk_32fc_deinterleave_32f_x2(re, re + plane, d_out.data(), slot_samples);
    }
}

void beacon_correlator::select(const secret_words& words, std::int64_t epoch)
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
    d_fft.forward(d_in.data(), d_out.data());
    cf32* spectrum = d_beacon_spectrum.data();
    std::copy_n(&d_out[slot_symbols / 2], slot_symbols, spectrum);
    const float noise = slot_samples * dot(spectrum, spectrum, slot_symbols).real();
    kernels().rescale(parts(spectrum), slot_symbols, 1 / std::sqrt(noise), 0);
}

/// A bin in each lane.
void beacon_correlator::correlate(const span& bins,
                                  buffer<float>& scratch,
                                  std::vector<cell>& cells) const
{
    const int antennas = d_windows.antennas();
    std::vector<row> bands;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const float* re = &d_spectra[2 * antenna * plane + slot_symbols / 2 + bins.low];
        bands.push_back({ re, re + plane });
    }
    auto take = [&](int lane, int place, float power) {
        if (lane < bins.size())
            cells.push_back(
                { power, int(bins.low + lane), samples_per_symbol * place + d_dither % 2 });
    };
    scratch.resize(beacon_scratch * kernels().lanes);
    kernels().beacon_peaks({ bands.data(),
                             antennas,
                             parts(d_beacon_spectrum.data()),
                             parts(d_roots.data()),
                             float(noise_bound(antennas, cell_bound)),
                             scratch.data(),
                             sink_for(take) });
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

void beacon_correlator::find(const std::vector<span>& bins, std::vector<beacon_fix>& found)
{
    std::vector<span> batches;
    int count = 0;
    for (const span& run : bins) {
        count += run.size();
        for (std::int64_t low = run.low; low <= run.high; low += kernels().lanes)
            batches.push_back({ low, low, std::min(low + kernels().lanes - 1, run.high) });
    }
    const double fft_work = count * d_windows.antennas() * fft_flops(slot_symbols);
    const stage_timer timer("search", fft_work);
    std::vector<std::vector<cell>> cells(batches.size());
    d_crew.share_if_long(batches.size(), fft_work, [&](int n, int thread) {
        correlate(batches[n], d_scratch[thread], cells[n]);
    });
    d_cells.clear();
    for (const std::vector<cell>& some : cells)
        d_cells.insert(d_cells.end(), some.begin(), some.end());
    pick_cells(least_cells + count / bins_per_cell);

    std::vector<std::optional<beacon_fix>> fixes(d_cells.size());
    // Noise is refined, and tried in one earlier window.
    const double flops = 2 * flops_per_product * slide_steps * slot_samples * d_windows.antennas();
    d_crew.share_if_long(d_cells.size(), d_cells.size() * flops, [&](int n, int) {
        const cell& rough = d_cells[n];
        if (beacon_fix fix = refine(rough.lag, (rough.bin + d_dither / 2 * 0.5) * bin);
            confirm(fix))
            fixes[n] = std::move(fix);
    });
    for (std::optional<beacon_fix>& fix : fixes)
        if (fix)
            found.push_back(std::move(*fix));
}

bool beacon_correlator::find_again(beacon_fix& fix, std::int64_t later) const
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
void beacon_correlator::tune(int lag, double carrier, float* beacon) const
{
    kernels().shift(
        parts(&d_shaped[slot_samples - within_slot(lag)]), slot_samples, carrier, beacon);
}

beacon_fix beacon_correlator::refine(int lag, double carrier) const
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
    alignas(64) float beacon[2 * slot_samples];
    tune(lag, carrier, beacon);
    std::array<std::array<float, steps>, slide_steps> powers{};
    for (int antenna = 0; antenna < d_windows.antennas(); ++antenna) {
        std::array<std::array<cf32, steps>, slide_steps> sums{};
        for (int n = 0; n < refined_parts; ++n) {
            const auto own =
                match(d_windows.all().front().row(antenna), beacon, -1, n * part, part);
            for (int timing = 0; timing < slide_steps; ++timing)
                for (int step = 0; step < steps; ++step)
                    sums[timing][step] += own[timing] * turns[step][n];
        }
        for (int timing = 0; timing < slide_steps; ++timing)
            for (int step = 0; step < steps; ++step)
                powers[timing][step] += std::norm(sums[timing][step]);
    }
    beacon_fix best{ carrier, { lag }, 0 };
    for (int timing = 0; timing < slide_steps; ++timing)
        for (int step = 0; step < steps; ++step)
            if (powers[timing][step] > best.power)
                best = { carrier + (double(step) / refined_parts - 0.5) * bin,
                         { within_slot(lag + timing - 1) },
                         powers[timing][step] };
    return best;
}

/// Adds up earlier windows along each line that the sample clocks could have drifted on.
bool beacon_correlator::confirm(beacon_fix& fix) const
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
        alignas(64) float beacon[2 * slot_samples];
        tune(lag + age, fix.carrier, beacon);
        const auto later_on = [&](int line) {
            return std::clamp<int>(std::lround((line - reach) * age / span), -reach, reach);
        };
        const int most = std::abs(later_on(0));
        std::vector<double> powers(2 * most + slide_steps);
        for (int antenna = 0; antenna < antennas; ++antenna)
            for (int first = 0; first <= 2 * most; first += slide_steps) {
                const auto own =
                    match(windows[n].row(antenna), beacon, first - most, 0, slot_samples);
                for (int step = 0; step < slide_steps; ++step)
                    powers[first + step] += std::norm(own[step]);
            }
        for (int line = 0; line <= 2 * reach; ++line) {
            const int later = later_on(line);
            lines[line] += powers[most + later];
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
