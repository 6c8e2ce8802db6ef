// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/covariance.h"

#include "core/dsp/stage_timer.h"

#include <volk/volk.h>

#include <algorithm>
#include <numeric>

namespace gr::mash::core {

void row_chains::find(const row* rows, int size)
{
    order.resize(size);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int a, int b) {
        return std::less<>()(rows[a].re, rows[b].re);
    });
    before.assign(size, -1);
    after.assign(size, -1);
    for (int n = 1; n < size; ++n) {
        const int earlier = order[n - 1], later = order[n];
        if (rows[earlier].re + 1 == rows[later].re) {
            before[later] = earlier;
            after[earlier] = later;
        }
    }
    // The order decides the rounding, so it must not depend on where each series lies.
    order.clear();
    for (int i = 0; i < size; ++i)
        if (before[i] < 0)
            order.push_back(i);
    leaders = order.size();
    for (std::size_t n = 0; n < order.size(); ++n)
        if (const int next = after[order[n]]; next >= 0)
            order.push_back(next);
}

/// Sets d_change to what each pair of the later rows gains by its step of one column.
void stacked_covariance::sum_edges(const column_range& columns)
{
    const int leaders = d_chains.leaders;
    // Runs of columns begin and end in turn.
    d_edges.clear();
    if (!columns.mask)
        d_edges = { 0, columns.count };
    for (int k = 0; columns.mask && k <= columns.count; ++k)
        if ((k < columns.count && columns.mask[k] > 0) != (d_edges.size() % 2 == 1))
            d_edges.push_back(k);

    const int edges = d_edges.size(), later = d_rows.size() - leaders;
    d_at_edges.reset(edges, later);
    d_signed.reset(edges, later);
    for (int n = 0; n < edges; ++n)
        for (int i = 0; i < later; ++i) {
            const row at = d_rows[leaders + i] + (d_edges[n] - 1);
            const cf64 conjugate(*at.re, -*at.im);
            d_at_edges.set(n, i, conjugate);
            d_signed.set(n, i, n % 2 ? conjugate : -conjugate);
        }
    d_change.assign_product(d_at_edges.adjoint(), d_signed);
    d_work += 2.0 * edges * later * later;
}

void stacked_covariance::order_rows(const row* rows, int size, int first)
{
    d_chains.find(rows, size);
    d_rows.clear();
    for (const int i : d_chains.order)
        d_rows.push_back(rows[i] + first);
}

void stacked_covariance::follow_leaders(const column_range& columns, matrix& out)
{
    sum_edges(columns);
    const auto& [before, after, order, leaders] = d_chains;
    for (int j = leaders; j < out.rows; ++j)
        for (int i = j; i < out.rows; ++i) {
            const int a = order[j], b = order[i];
            const cf64 value = out(before[a], before[b]) + d_change(j - leaders, i - leaders);
            out.set(b, a, std::conj(value));
            out.set(a, b, value);
        }
}

void stacked_covariance::complete(const row* rows, int size, column_range columns, matrix& out)
{
    const stage_timer timer("covariance");
    order_rows(rows, size, columns.first);
    follow_leaders(columns, out);
}

void stacked_covariance::renew_first(const cf32* series, int count, matrix& out)
{
    const stage_timer timer("covariance");
    std::vector<cf64> sums(out.rows);
    for (int own = 0, step = 0; own >= 0; own = d_chains.after[own], ++step) {
        const int others = step ? d_chains.leaders : out.rows;
        const float* x = parts(series + step);
        kernels().correlate(d_rows.data(), others, x, 0, count, parts(sums.data()));
        d_work += others * count;
        for (int i = 0; i < others; ++i) {
            out.set(own, d_chains.order[i], std::conj(sums[i]));
            out.set(d_chains.order[i], own, sums[i]);
        }
    }
    follow_leaders({ 0, count }, out);
}

void stacked_covariance::sum(
    const row* rows, int size, column_range columns, bool precise, matrix& out)
{
    order_rows(rows, size, columns.first);
    const int leaders = d_chains.leaders, count = columns.count;
    const double products = double(count) * leaders * (size - leaders / 2 + 1);
    const stage_timer timer("covariance", flops_per_product * products);
    d_work += precise ? 2 * products : products;

    if (columns.mask) {
        const int stride = count + matrix_padding * 2; // keeps the rows in different cache sets
        d_masked.resize(2 * leaders * stride);
        for (int i = 0; i < leaders; ++i) {
            float *re = &d_masked[2 * i * stride], *im = re + stride;
            volk_32f_x2_multiply_32f(re, d_rows[i].re, columns.mask, count);
            volk_32f_x2_multiply_32f(im, d_rows[i].im, columns.mask, count);
            d_rows[i] = { re, im };
        }
    }
    d_summed.reset(leaders, size);
    kernels().gram[precise]({ d_rows.data(), count, d_summed });
    out.reshape(size, size);
    for (int j = 0; j < leaders; ++j)
        for (int i = j; i < size; ++i) {
            out.set(d_chains.order[i], d_chains.order[j], std::conj(d_summed(j, i)));
            out.set(d_chains.order[j], d_chains.order[i], d_summed(j, i));
        }
    follow_leaders(columns, out);
}

bool factor_covariance(matrix& covariance, bool precise)
{
    for (int i = 0; i < covariance.rows; ++i) {
        const double power = covariance(i, i).real();
        covariance.set(i, i, power > 0 ? power * (1 + loading(precise)) : 1);
    }
    return cholesky(covariance);
}

} // namespace gr::mash::core
