// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/filter_rows.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// The antennas' own taps go with the moving ones if they are at most so many more. That costs less
/// than a second pass over the columns.
constexpr int few_taps = 6;

/// At so many pieces from its start. Before that, it stands still.
float value_of(const envelope& by, float pieces)
{
    const float at = std::max(pieces, 0.f);
    const int n = std::min<int>(at, slot_pieces - 1);
    return by[n] + (at - n) * (by[n + 1] - by[n]);
}

} // namespace

const envelope* envelope_of(int term)
{
    static const std::vector<envelope> all = [] {
        std::vector<envelope> listed;
        for (const auto& [source, index] : terms()) {
            envelope& ends = listed.emplace_back();
            for (int n = 0; source->envelope && n <= slot_pieces; ++n)
                ends[n] = source->envelope(index, 2.0 * n / slot_pieces - 1);
        }
        return listed;
    }();
    return terms()[term].source->envelope ? &all[term] : nullptr;
}

filter_rows::filter_rows(filter_inputs& inputs) : d_inputs(inputs), d_single(max_stacked_rows) {}

void filter_rows::select(const model_set& shape)
{
    const int antennas = d_inputs.antennas(), count = terms().size();
    int moving_taps = 0;
    for (int term = 0; term < count; ++term)
        if (envelope_of(term))
            moving_taps = std::max<int>(moving_taps, shape.taps[term]);
    if (moving_taps && shape.taps[0] <= moving_taps + few_taps)
        moving_taps = std::max<int>(moving_taps, shape.taps[0]);
    d_moving_size = moving_taps * antennas;
    d_groups.clear();
    d_still.clear();
    d_size = 0;
    for (int term = 0; term < count; ++term) {
        const int taps = shape.taps[term];
        if (!taps)
            continue;
        const envelope* by = envelope_of(term);
        d_groups.push_back({ d_size, taps * antennas, by ? 0 : int(d_still.size()), by });
        d_size += taps * antennas;
        if (!by)
            d_inputs.append_rows(term, term ? taps : std::max(taps, moving_taps), d_still);
    }
    const air_format& format = d_inputs.format();
    if (d_moving_size)
        d_moving.load(d_still, d_moving_size, format.sync_symbols, format.length());
}

/// Whether d_moving serves for these columns.
bool filter_rows::is_whole(int first, int count) const
{
    const air_format& format = d_inputs.format();
    return d_moving_size && first == format.sync_symbols && count == format.length();
}

/// Every row, as far as it lies in these columns.
const std::vector<row>& filter_rows::written_out(int first, int count)
{
    if (!d_moving_size)
        return d_still;
    const air_format& format = d_inputs.format();
    const float step = float(slot_pieces) / format.length();
    const int end = first + count;
    d_planes.resize((2 * d_size + 1) * end);
    d_written.clear();
    float* factors = &d_planes[2 * d_size * end];
    for (const group& each : d_groups) {
        for (int k = first; each.by && k < end; ++k)
            factors[k] = value_of(*each.by, (k - format.sync_symbols) * step);
        for (int i = 0; i < each.size; ++i) {
            const row from = d_still[each.source + i];
            float *re = &d_planes[2 * d_written.size() * end], *im = re + end;
            for (int k = first; each.by && k < end; ++k) {
                re[k] = factors[k] * from.re[k];
                im[k] = factors[k] * from.im[k];
            }
            d_written.push_back(each.by ? row{ re, im } : from);
        }
    }
    return d_written;
}

void filter_rows::covariance(column_range columns, bool precise, matrix& out)
{
    if (!is_whole(columns.first, columns.count))
        return d_sums.sum(
            written_out(columns.first, columns.count).data(), d_size, columns, precise, out);
    d_moving.measure(columns.mask, precise);
    const int first = d_groups.front().size > d_moving_size ? 0 : d_moving_size;
    if (const int size = d_still.size() - first)
        d_sums.sum(&d_still[first], size, columns, precise, d_still_sums);
    assemble(first, out);
}

/// From the sums in d_moving and, for rows that it lacks, those in d_still_sums, which begin at
/// the row `first`.
void filter_rows::assemble(int first, matrix& out)
{
    out.reshape(d_size, d_size);
    // Of two groups, the first must be among the moving rows, and no longer than a second that is.
    std::vector<group> sorted = d_groups;
    std::stable_sort(sorted.begin(), sorted.end(), [](const group& a, const group& b) {
        return std::pair(a.source, a.size) < std::pair(b.source, b.size);
    });
    std::vector<moving_rows::block> blocks;
    for (auto a = sorted.begin(); a != sorted.end(); ++a)
        for (auto b = a; b != sorted.end(); ++b) {
            const view block = out.block(a->first, b->first, a->size, b->size);
            if (a->source + a->size > d_moving_size)
                copy(block,
                     d_still_sums.block(a->source - first, b->source - first, a->size, b->size));
            else
                blocks.push_back({ a->factor(), b->factor(), b->source, block });
        }
    d_moving.covariance(blocks);
    for (auto a = sorted.begin(); a != sorted.end(); ++a)
        for (auto b = a + 1; b != sorted.end(); ++b)
            copy(out.block(b->first, a->first, b->size, a->size),
                 out.block(a->first, b->first, a->size, b->size).adjoint());
}

void filter_rows::correlate(const cf32* x, int first, int count, cf64* out)
{
    x = d_inputs.with_offset(x, count);
    const auto plainly = [&](const row* rows, int size, cf64* to) {
        kernels().correlate(rows, size, parts(x), first, count, parts(to));
        d_work += size * count;
    };
    if (!is_whole(first, count))
        return plainly(written_out(first, count).data(), d_size, out);
    d_moving.match(x);
    for (const group& each : d_groups) {
        const int moving = each.source ? 0 : std::min(each.size, d_moving_size);
        d_moving.correlation(each.factor(), moving, out + each.first);
        plainly(
            d_still.data() + each.source + moving, each.size - moving, out + each.first + moving);
    }
}

void filter_rows::combine(const cf64* weights, int first, int count, cf32* out)
{
    const bool moves = is_whole(first, count);
    if (moves) {
        d_written.clear();
        for (const group& each : d_groups) {
            const int moving = each.source ? 0 : std::min(each.size, d_moving_size);
            d_moving.add_weights(each.factor(), weights + each.first, moving);
            for (int i = moving; i < each.size; ++i) {
                d_single[d_written.size()] = cf32(weights[each.first + i]);
                d_written.push_back(d_still[each.source + i]);
            }
        }
    } else {
        std::copy_n(weights, d_size, d_single.data());
    }
    const std::vector<row>& rows = moves ? d_written : written_out(first, count);
    kernels().combine(rows.data(), rows.size(), parts(d_single.data()), first, count, parts(out));
    d_work += rows.size() * count;
    if (moves)
        d_moving.combine(out);
    d_inputs.remove_offset(out, count);
}

} // namespace gr::mash::core
