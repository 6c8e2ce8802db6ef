// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/whitener.h"

#include "core/dsp/bursts.h"
#include "core/dsp/distortion.h"
#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gr::mash::core {
namespace {

/// Past samples that a prediction is made from, over all antennas: few antennas need long filters
/// to null echoes. The cost rises with the square.
constexpr int usual_past = 28, long_past = 96;
constexpr int least_order = 3, most_usual_order = 16, most_order = 48;
/// A stretch is whitened in this many parts, and predictors are compared on one.
constexpr int part_count = 3;
/// Pieces to a part. The shortest have 256 samples, in which 1000 Hz at 2 MS/s turn a path by
/// 0.8 radians.
constexpr int piece_counts[] = { 1, 3, 7 };
/// Bursts that add this much to what is left may have hidden others.
constexpr double spoilt = 2.5;
/// Fewer outliers than this share are chance.
constexpr double least_burst_share = 0.005;
/// A covariance is summed over this many columns per row at least.
constexpr int least_columns = 3;
/// The present sample and the one before, of each antenna's image and cube.
constexpr int distortion_taps = 2;
/// The share of an antenna's power that its own cube may predict.
constexpr double most_likeness = 0.5;
/// With more antennas, distortion costs too much to predict, and leaves directions free.
constexpr int most_distorted_antennas = 4;

/// Per sample, for any but the usual predictor. That keeps the search within real time at 2 MS/s.
constexpr int most_products = 1200;

/// What is left is the log determinant of the errors' covariance, less that of the antennas' own
/// powers. A predictor must lower it by this much per antenna, 0.8 dB, to be worth its time.
constexpr double worthwhile = 0.18;
/// Where the usual predictor leaves more than this, there is no strong jammer to do better on.
constexpr double unjammed = -1;
/// Stretches from one choice to the next: usually, and at least, once what is left has changed by
/// this much per antenna. False alarms double the least.
constexpr int usual_period = 32, least_period = 4;
constexpr double changed = 0.35;

enum step_kind { blanking, more_pieces, longer, distortion, step_kinds };

} // namespace

whitener::whitener(int antennas, int count)
    : d_antennas(antennas), d_count(count),
      d_usual_order(std::clamp(usual_past / antennas, least_order, most_usual_order)),
      d_stride(count + kernel_block + matrix_padding * 2), d_shape{ 1, d_usual_order },
      d_since_choice(usual_period), d_patience(least_period), d_inputs(antennas),
      d_powers(antennas),
      d_planes(2 * antennas * d_stride * (antennas <= most_distorted_antennas ? 3 : 1)),
      d_mask(count), d_predictor(max_stacked_rows), d_weights(max_stacked_rows),
      d_distorted(count + kernel_block), d_output(antennas * count)
{
}

planar whitener::series(int index)
{
    float* re = &d_planes[2 * index * d_stride];
    return { re, re + d_stride };
}

bool whitener::load(const sample_history& history, std::int64_t first)
{
    const stage_timer timer("search");
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        d_inputs[antenna] = history.at(antenna, first - most_order);
        const cf32* own = d_inputs[antenna] + most_order;
        d_powers[antenna] = dot(own, own, d_count).real() / d_count;
        const planar to = series(antenna);
        kernels().deinterleave(parts(d_inputs[antenna]), d_distorted.size(), to.re, to.im);
    }
    if (!(*std::max_element(d_powers.begin(), d_powers.end()) > 0))
        return false;
    d_has_distortion = false;
    double leftover = whiten_all();
    if (!std::isfinite(leftover)) {
        d_shape = { 1, d_usual_order };
        leftover = whiten_all();
    }
    const bool stale = !(std::abs(leftover - d_chosen_leftover) < changed * d_antennas);
    if (++d_since_choice >= (stale ? d_patience : usual_period)) {
        const bool another = choose();
        if (another)
            leftover = whiten_all();
        d_patience = another || !stale ? least_period : std::min(2 * d_patience, usual_period);
        d_chosen_leftover = leftover;
        d_since_choice = 0;
    }
    return std::isfinite(leftover);
}

column_range whitener::part(column_range whole, int index, int parts)
{
    const int blocks = whole.count / kernel_block;
    const int first = index * blocks / parts * kernel_block;
    const int end = (index + 1) * blocks / parts * kernel_block;
    return { whole.first + first, end - first, whole.mask ? whole.mask + first : nullptr };
}

double whitener::whiten_all()
{
    double leftover = 0;
    for (int n = 0; n < part_count; ++n)
        leftover += whiten(d_shape, part({ 0, d_count }, n, part_count), true) / part_count;
    return leftover;
}

/// Climbs from the usual predictor, by the best step each time. False if the output still holds.
bool whitener::choose()
{
    const column_range sample = part({ 0, d_count }, 1, part_count);
    const shape old = std::exchange(d_shape, { 1, d_usual_order });
    const buffer<cf32> output = d_output;
    double least = whiten(d_shape, sample, false);
    for (bool climbing = std::isfinite(least); climbing;) {
        const shape from = d_shape;
        const double needed = least - worthwhile * d_antennas;
        const int kinds = least < unjammed && d_antennas > 1 ? step_kinds : blanking + 1;
        climbing = false;
        for (int kind = 0; kind < kinds; ++kind) {
            const std::optional<shape> next = next_step(from, kind);
            const double leftover = next ? whiten(*next, sample, false) : INFINITY;
            if (leftover < std::min(least, needed)) {
                least = leftover;
                d_shape = *next;
                climbing = true;
            }
        }
    }
    d_output = output;
    return old.tied() != d_shape.tied();
}

std::optional<whitener::shape> whitener::next_step(shape from, int kind) const
{
    const int long_order = std::min(long_past / d_antennas, most_order);
    const int* more =
        std::upper_bound(std::begin(piece_counts), std::end(piece_counts), from.pieces);
    if (kind == more_pieces && more != std::end(piece_counts))
        from.pieces = *more;
    else if (kind == blanking && !from.blanked)
        from.blanked = true;
    else if (kind == longer && from.order < long_order)
        from.order = long_order;
    else if (kind == distortion && !from.distorted && d_antennas <= most_distorted_antennas)
        from.distorted = true;
    else
        return std::nullopt;
    const int series = d_antennas * (from.distorted ? 3 : 1);
    const int rows = d_antennas * (from.order + 1) + (series - d_antennas) * distortion_taps;
    const int fits = from.blanked ? 2 : 1;
    return fits * series * rows <= most_products ? std::optional(from) : std::nullopt;
}

/// The antennas' present samples come last.
void whitener::select_rows(const shape& form)
{
    d_rows.clear();
    const auto append = [&](int first_series, int count, int taps) {
        for (int delay = taps - 1; delay >= 0; --delay)
            for (int index = first_series; index < first_series + count; ++index) {
                const planar at = series(index) + (most_order - delay);
                d_rows.push_back({ at.re, at.im });
            }
    };
    for (int n = 0; form.distorted && !d_has_distortion && n < 2 * d_antennas; ++n) {
        const int count = d_distorted.size();
        if (n % 2)
            odd_power(3, d_inputs[n / 2], count, d_distorted.data());
        else
            mirror_image(d_inputs[n / 2], count, d_distorted.data());
        const planar to = series(d_antennas + n);
        kernels().deinterleave(parts(d_distorted.data()), count, to.re, to.im);
    }
    d_has_distortion |= form.distorted;
    if (form.distorted)
        append(d_antennas, 2 * d_antennas, distortion_taps);
    append(0, d_antennas, form.order + 1);
}

/// Returns what is left, or infinity if this predictor cannot be fitted. The output is valid only
/// with `write`.
double whitener::whiten(const shape& form, column_range range, bool write)
{
    select_rows(form);
    const double leftover = fit(form, range, write || form.blanked);
    if (!form.blanked || !std::isfinite(leftover) || !mask_bursts(range))
        return leftover;
    // Bursts stand out even where they have spoilt the predictor, and more so once they no longer
    // do.
    d_first_look = d_output;
    range.mask = &d_mask[range.first];
    double blanked = fit(form, range, true);
    if (blanked < leftover - spoilt && mask_bursts(range))
        blanked = fit(form, range, write);
    // A burst may cover the sync word, and then only a predictor that has seen it can null it.
    for (std::size_t n = range.first; write && n < d_output.size(); n += d_count)
        for (int k = 0; k < range.count; ++k)
            d_output[n + k] = range.mask[k] > 0 ? d_output[n + k] : d_first_look[n + k];
    return blanked;
}

/// False if the output shows no bursts.
bool whitener::mask_bursts(const column_range& range)
{
    d_power.assign(range.count, 0);
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (int k = 0; k < range.count; ++k)
            d_power[k] += std::norm(output(antenna)[range.first + k]);
    float* mask = &d_mask[range.first];
    find_bursts(d_power.data(), range.count, mask);
    for (int k = 0; k < range.count; ++k)
        mask[k] = mask[k] < 1 ? 0 : 1;
    return total(mask, range.count) < (1 - least_burst_share) * range.count;
}

double whitener::fit(const shape& form, const column_range& range, bool write)
{
    const int size = d_rows.size();
    if (range.count / form.pieces < least_columns * size)
        return INFINITY;
    double leftover = 0;
    for (int n = 0; n < form.pieces; ++n) {
        column_range piece = part(range, n, form.pieces);
        const int count = piece.count;
        double columns = piece.mask ? total(piece.mask, count) : count;
        if (columns < least_columns * size) {
            piece.mask = nullptr;
            columns = count;
        }
        d_sums.sum(d_rows.data(), size, piece, true, d_factor);
        if (form.distorted)
            drop_cubes_that_copy();
        std::array<bool, max_stacked_rows> live;
        for (int i = size - d_antennas; i < size; ++i)
            live[i] = d_factor(i, i).real() > 0;
        if (!factor_covariance(d_factor, true))
            return INFINITY;
        // Each weight lowers the errors by chance, and raises them as much on other samples.
        for (int i = size - d_antennas; i < size; ++i)
            if (live[i])
                leftover +=
                    (std::log(std::norm(d_factor(i, i)) / columns / d_powers[i % d_antennas]) +
                     2 * i / columns) *
                    count / range.count;
        if (write)
            write_piece(piece, columns);
    }
    return leftover;
}

/// In a piece that is much quieter or louder than the rest, a cube follows its antenna, and would
/// predict the signal too. It is then struck from the covariance.
void whitener::drop_cubes_that_copy()
{
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const int cube = 2 * (d_antennas * (distortion_taps - 1) + antenna) + 1;
        const int own = d_factor.rows - d_antennas + antenna;
        if (std::norm(d_factor(cube, own)) <
            most_likeness * d_factor(cube, cube).real() * d_factor(own, own).real())
            continue;
        for (int i = 0; i < d_factor.rows; ++i)
            d_factor.set(std::min(i, cube), std::max(i, cube), 0);
    }
}

/// The last columns of F⁻¹ are the prediction-error filters of the newest samples.
void whitener::write_piece(const column_range& piece, double columns)
{
    const int size = d_rows.size();
    const stage_timer timer("search", flops_per_product * size * piece.count * d_antennas);
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const int last = size - d_antennas + antenna;
        std::fill_n(d_predictor.data(), size, 0);
        d_predictor[last] = std::sqrt(columns);
        solve_upper(d_factor, d_predictor.data());
        std::copy_n(d_predictor.data(), size, d_weights.data());
        kernels().combine(d_rows.data(),
                          last + 1,
                          parts(d_weights.data()),
                          piece.first,
                          piece.count,
                          parts(&d_output[antenna * d_count + piece.first]));
    }
}

} // namespace gr::mash::core
