// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/moving_rows.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// In products: to deal a column of a series, to add one to a pair's moments, and to weigh those.
constexpr double deal_work = 6, moment_work = 1.5, pair_work = 80;

template <typename T>
buffer<T>& grown_to(buffer<T>& values, std::size_t size)
{
    values.resize(std::max(values.size(), size));
    return values;
}

} // namespace

template <typename Visit>
void moving_rows::each_column(int steps, Visit visit) const
{
    const int lanes = d_kernels->lanes, pitch = d_steps, group_step = d_group_step;
    for (int piece = 0; piece < slot_pieces; piece += 4)
        for (int step = 0, at = piece / lanes * group_step + piece % lanes; step < steps;
             ++step, at += lanes)
            for (int n = 0; n < 4; ++n)
                visit(at + n, (piece + n) * pitch + step);
}

void moving_rows::load(const std::vector<row>& rows, int moving, int first, int count)
{
    const stage_timer timer("covariance");
    d_kernels = &kernels();
    d_size = rows.size();
    d_moving = moving;
    d_steps = count / slot_pieces;
    d_chains.find(rows.data(), d_size);
    const int lanes = d_kernels->lanes;
    d_group_step = (2 * d_size + 2 * (d_chains.leaders + 1) * d_steps) * lanes;
    float* next = grown_to(d_planes, slot_pieces / lanes * d_group_step).data();
    d_rows.resize(d_size + 1);
    // The rows of a chain share their planes, a step apart.
    for (int n = 0; n < d_chains.leaders; ++n) {
        const int leader = d_chains.order[n];
        int steps = d_steps;
        for (int i = leader; d_chains.after[i] >= 0; i = d_chains.after[i])
            ++steps;
        row dealt{ next, next + steps * lanes };
        for (const float* from : { rows[leader].re + first, rows[leader].im + first }) {
            each_column(steps, [=](int place, int column) { next[place] = from[column]; });
            next += steps * lanes;
        }
        for (int i = leader; i >= 0; i = d_chains.after[i], dealt = dealt + lanes)
            d_rows[i] = dealt;
    }
    d_spare = { next, next + d_steps * lanes };
    d_rows.back() = { d_spare.re, d_spare.im };
    d_lines.assign(4 * slot_pieces * moving, 0);
    d_work += deal_work * d_chains.leaders * count;
}

/// Lists each pair that has a moving row, right after the pair that lies a column before it.
void moving_rows::list_pairs(bool may_follow)
{
    const auto is_wanted = [&](int a, int b) {
        return may_follow && std::min(a, b) >= 0 && std::min(a, b) < d_moving;
    };
    d_pairs.clear();
    for (int i = 0; i < d_moving; ++i)
        for (int j = i; j < d_size; ++j) {
            if (is_wanted(d_chains.before[i], d_chains.before[j]))
                continue;
            d_pairs.push_back({ i, j, place_of(i, j), false });
            d_work += (d_precise ? 2 : 1) * moment_work * d_steps * slot_pieces;
            for (int a = d_chains.after[i], b = d_chains.after[j]; is_wanted(a, b);
                 a = d_chains.after[a], b = d_chains.after[b])
                d_pairs.push_back({ a, b, place_of(std::min(a, b), std::max(a, b)), true });
        }
}

void moving_rows::measure(const float* mask, bool precise)
{
    const double before = d_work;
    d_precise = precise;
    list_pairs(!mask);
    const stage_timer timer("covariance", flops_per_product * (d_work - before) / (1 + precise));
    if (mask)
        each_column(d_steps, [&](int place, int column) { d_spare.re[place] = mask[column]; });
    const std::size_t values = d_pairs.size() * 2 * moment_values;
    void* out = precise ? static_cast<void*>(grown_to(d_double, values).data())
                        : grown_to(d_single, values).data();
    d_kernels->moments[precise]({ d_rows.data(),
                                  d_pairs.data(),
                                  int(d_pairs.size()),
                                  d_steps,
                                  d_group_step,
                                  mask ? d_spare.re : nullptr,
                                  out });
}

/// A column that lies v steps before its piece's end is in the moments 1, v and v (v + 1) / 2
/// times.
template <typename T>
void moving_rows::append_weights(const envelope& a, const envelope& b, buffer<T>& all) const
{
    T* weights = &*all.insert(all.end(), moment_values, 0);
    const double step = 1.0 / d_steps;
    for (int n = 0; n < slot_pieces; ++n) {
        const double end_a = a[n + 1], slope_a = (a[n] - end_a) * step;
        const double end_b = b[n + 1], slope_b = (b[n] - end_b) * step;
        weights[n] = end_a * end_b;
        weights[slot_pieces + n] = end_a * slope_b + end_b * slope_a - slope_a * slope_b;
        weights[2 * slot_pieces + n] = 2 * slope_a * slope_b;
    }
}

template <typename T>
void moving_rows::weigh(const std::vector<block>& blocks, const buffer<T>& moments)
{
    buffer<T> weights;
    weights.reserve(blocks.size() * moment_values);
    for (const block& each : blocks)
        append_weights(each.a, each.b, weights);
    // A row's moments stay in the first-level cache for all blocks.
    for (int i = 0; i < d_moving; ++i)
        for (std::size_t n = 0; n < blocks.size(); ++n) {
            const auto& [a, b, first, out] = blocks[n];
            if (i >= out.rows)
                continue;
            const int from = first ? 0 : i;
            d_kernels->weigh_moments[d_precise](
                &moments[place_of(i, first + from) * 2 * moment_values],
                &weights[n * moment_values],
                out.block(i, from, 1, out.columns - from));
            d_work += (d_precise ? 2 : 1) * pair_work * (out.columns - from);
        }
}

void moving_rows::covariance(const std::vector<block>& blocks)
{
    const stage_timer timer("covariance");
    d_precise ? weigh(blocks, d_double) : weigh(blocks, d_single);
    for (const block& each : blocks)
        for (int i = 0; !each.first && i < each.out.rows; ++i)
            for (int j = 0; j < i; ++j)
                each.out.set(i, j, std::conj(each.out(j, i)));
}

void moving_rows::match(const cf32* x)
{
    each_column(d_steps, [&](int place, int column) {
        d_spare.re[place] = x[column].real();
        d_spare.im[place] = x[column].imag();
    });
    d_pairs.clear();
    for (int i = 0; i < d_moving; ++i)
        d_pairs.push_back({ i, d_size, i, false });
    float* out = grown_to(d_matches, d_moving * 2 * moment_values).data();
    d_kernels->moments[0](
        { d_rows.data(), d_pairs.data(), d_moving, d_steps, d_group_step, nullptr, out });
    d_work += (moment_work * d_moving + deal_work) * d_steps * slot_pieces;
}

void moving_rows::correlation(const envelope& by, int size, cf64* out) const
{
    buffer<float> weights;
    append_weights(by, no_envelope, weights);
    std::array<double, max_stacked_rows> re, im;
    d_kernels->weigh_moments[0](
        d_matches.data(), weights.data(), { re.data(), im.data(), 1, size, 0, 1, false });
    for (int i = 0; i < size; ++i)
        out[i] = { re[i], im[i] };
}

void moving_rows::add_weights(const envelope& by, const cf64* weights, int size)
{
    std::array<float, slot_pieces> ends, slopes;
    for (int n = 0; n < slot_pieces; ++n) {
        ends[n] = by[n + 1];
        slopes[n] = (by[n] - by[n + 1]) / d_steps;
    }
    for (int i = 0; i < size; ++i) {
        const cf32 weight(weights[i]);
        float* line = &d_lines[4 * i * slot_pieces];
        for (int n = 0; n < slot_pieces; ++n) {
            line[n] += weight.real() * ends[n];
            line[slot_pieces + n] += weight.imag() * ends[n];
            line[2 * slot_pieces + n] += weight.real() * slopes[n];
            line[3 * slot_pieces + n] += weight.imag() * slopes[n];
        }
    }
}

void moving_rows::combine(cf32* out)
{
    d_kernels->combine_moving(
        { d_rows.data(), d_moving, d_steps, d_group_step, d_lines.data(), d_spare });
    each_column(d_steps, [&](int place, int column) {
        out[column] += cf32(d_spare.re[place], d_spare.im[place]);
    });
    std::fill(d_lines.begin(), d_lines.end(), 0);
    d_work += (moment_work * d_moving + deal_work) * d_steps * slot_pieces;
}

} // namespace gr::mash::core
