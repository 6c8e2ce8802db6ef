// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sync/predictor.h"

#include "core/dsp/bursts.h"
#include "core/dsp/distortion.h"
#include "core/dsp/stage_timer.h"
#include "core/dsp/vectors.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gr::mash::core {
namespace {

/// Bursts that add this much to what is left may have hidden others.
constexpr double spoilt = 2.5;
/// Fewer outliers than this share are chance.
constexpr double least_burst_share = 0.005;
/// A covariance is summed over this many columns per row at least.
constexpr int least_columns = 3;
/// The share of an antenna's power that its own cube may predict.
constexpr double most_likeness = 0.5;

} // namespace

predictor_inputs::predictor_inputs(int antennas, int count)
    : d_count(count), d_stride(count + kernel_block + matrix_padding * 2),
      d_samples(antennas, count + kernel_block), d_powers(antennas),
      d_planes(2 * antennas * d_stride), d_distorted(count + kernel_block)
{
}

void predictor_inputs::set_series(int index, const cf32* samples)
{
    float* re = &d_planes[2 * index * d_stride];
    volk_32fc_deinterleave_32f_x2(re, re + d_stride, samples, d_distorted.size());
}

bool predictor_inputs::load(const sample_history& history, std::int64_t first)
{
    d_samples.select(history, first - predictor_shape::most_order);
    d_acted.reset();
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        const cf32* own = history.at(antenna, first);
        d_powers[antenna] = dot(own, own, d_count).real() / d_count;
    }
    return *std::max_element(d_powers.begin(), d_powers.end()) > 0;
}

repair_set predictor_inputs::repair(repair_set allowed)
{
    const repair_set acted = d_samples.apply(allowed).acted;
    if (std::exchange(d_acted, acted) == acted)
        return acted;
    d_has_distortion = false;
    for (int antenna = 0; antenna < antennas(); ++antenna)
        set_series(antenna, d_samples.at(antenna));
    return acted;
}

void predictor_inputs::provide_for(const predictor_shape& form)
{
    if (!form.distorted || std::exchange(d_has_distortion, true))
        return;
    d_planes.resize(3 * 2 * antennas() * d_stride);
    for (int n = 0; n < 2 * antennas(); ++n) {
        if (n % 2)
            odd_power(3, d_samples.at(n / 2), d_distorted.size(), d_distorted.data());
        else
            mirror_image(d_samples.at(n / 2), d_distorted.size(), d_distorted.data());
        set_series(antennas() + n, d_distorted.data());
    }
}

std::vector<row> predictor_inputs::rows_of(const predictor_shape& form) const
{
    std::vector<row> rows;
    const auto append = [&](int first_series, int count, int taps) {
        for (int delay = taps - 1; delay >= 0; --delay)
            for (int index = first_series; index < first_series + count; ++index) {
                const float* re = &d_planes[2 * index * d_stride + form.most_order - delay];
                rows.push_back({ re, re + d_stride });
            }
    };
    if (form.distorted)
        append(antennas(), 2 * antennas(), form.distortion_taps);
    append(0, antennas(), form.order + 1);
    return rows;
}

column_range part_of(column_range whole, int index, int parts)
{
    const int blocks = whole.count / kernel_block;
    const int first = index * blocks / parts * kernel_block;
    const int end = (index + 1) * blocks / parts * kernel_block;
    return { whole.first + first, end - first, whole.mask ? whole.mask + first : nullptr };
}

prediction predictor::whiten(const predictor_shape& form, column_range range, cf32* output)
{
    d_rows = d_inputs.rows_of(form);
    if (!form.blanked)
        return fit(form, range, output);
    const int count = d_inputs.count(), size = d_inputs.antennas() * count;
    d_first_look.resize(size);
    d_second_look.resize(size);
    prediction made = fit(form, range, d_first_look.data());
    if (std::isfinite(made.leftover) && mask_bursts(range, d_first_look.data())) {
        // Bursts stand out even where they have spoilt the predictor, and more so once they no
        // longer do.
        range.mask = d_mask.data();
        const double with_bursts =
            std::exchange(made, fit(form, range, d_second_look.data())).leftover;
        if (made.leftover < with_bursts - spoilt && mask_bursts(range, d_second_look.data()))
            made = fit(form, range, output ? d_second_look.data() : nullptr);
    }
    // A burst may cover the sync word, and then only a predictor that has seen it can null it.
    for (int n = range.first; output && n < size; n += count)
        for (int k = 0; k < range.count; ++k)
            output[n + k] = (range.mask && range.mask[k] > 0 ? d_second_look : d_first_look)[n + k];
    return made;
}

/// False if the errors show no bursts.
bool predictor::mask_bursts(const column_range& range, const cf32* errors)
{
    d_power.assign(range.count, 0);
    d_mask.resize(range.count);
    for (int antenna = 0; antenna < d_inputs.antennas(); ++antenna)
        kernels().add_power(
            parts(errors + antenna * d_inputs.count() + range.first), range.count, d_power.data());
    find_bursts(d_power.data(), range.count, d_mask.data());
    for (float& kept : d_mask)
        kept = kept < 1 ? 0 : 1;
    return total(d_mask.data(), range.count) < (1 - least_burst_share) * range.count;
}

prediction predictor::fit(const predictor_shape& form, const column_range& range, cf32* output)
{
    const int size = d_rows.size(), antennas = d_inputs.antennas();
    if (range.count / form.pieces < least_columns * size)
        return { INFINITY };
    prediction made;
    for (int n = 0; n < form.pieces; ++n) {
        column_range piece = part_of(range, n, form.pieces);
        const int count = piece.count;
        double columns = piece.mask ? total(piece.mask, count) : count;
        if (columns < least_columns * size) {
            piece.mask = nullptr;
            columns = count;
        }
        d_sums.sum(d_rows.data(), size, piece, form.precise, d_factor);
        d_work += std::round(factor_work(size)) + (output ? size * count * antennas : 0);
        if (form.distorted)
            drop_cubes_that_copy();
        std::array<bool, max_stacked_rows> live;
        for (int i = size - antennas; i < size; ++i)
            live[i] = d_factor(i, i).real() > 0;
        if (!factor_covariance(d_factor, form.precise))
            return { INFINITY };
        // Each weight lowers the errors by chance, and raises them as much on other samples.
        for (int i = size - antennas; i < size; ++i)
            if (live[i])
                made.leftover +=
                    (std::log(std::norm(d_factor(i, i)) / columns / d_inputs.power(i % antennas)) +
                     2 * i / columns) *
                    count / range.count;
        if (output)
            made.depth = std::max(made.depth, write_piece(piece, columns, output));
    }
    return made;
}

/// In a piece that is much quieter or louder than the rest, a cube follows its antenna, and would
/// predict the signal too. It is then struck from the covariance.
void predictor::drop_cubes_that_copy()
{
    const int antennas = d_inputs.antennas();
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const int cube = 2 * (antennas * (predictor_shape::distortion_taps - 1) + antenna) + 1;
        const int own = d_factor.rows - antennas + antenna;
        if (std::norm(d_factor(cube, own)) <
            most_likeness * d_factor(cube, cube).real() * d_factor(own, own).real())
            continue;
        for (int i = 0; i < d_factor.rows; ++i)
            d_factor.set(std::min(i, cube), std::max(i, cube), 0);
    }
}

/// The last columns of F⁻¹ are the prediction-error filters of the newest samples. Returns their
/// depth.
double predictor::write_piece(const column_range& piece, double columns, cf32* output) const
{
    const int size = d_rows.size(), antennas = d_inputs.antennas();
    const stage_timer timer("search", flops_per_product * size * piece.count * antennas);
    double deepest = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const int last = size - antennas + antenna;
        std::vector<cf64> filter(size);
        filter[last] = std::sqrt(columns);
        solve_upper(d_factor, filter.data());
        const std::vector<cf32> weights(filter.begin(), filter.end());
        kernels().combine(d_rows.data(),
                          last + 1,
                          parts(weights.data()),
                          piece.first,
                          piece.count,
                          parts(output + antenna * d_inputs.count() + piece.first));
        double depth = 0;
        for (int i = 0; i <= last; ++i)
            depth += std::norm(filter[i]) * d_inputs.power(i % antennas);
        deepest = std::max(deepest, depth);
    }
    return deepest;
}

} // namespace gr::mash::core
