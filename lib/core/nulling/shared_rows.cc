// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/shared_rows.h"

#include "core/dsp/stage_timer.h"
#include "core/nulling/filter_inputs.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// So far off its tuning, in radians a sample, the matched filter loses under 0.01 dB.
constexpr double tuning_reach = 0.05;
/// Filters up to this length have as many taps on either side.
constexpr int most_shared_taps = 15;
/// DC is averaged over so many samples.
constexpr double dc_samples = 8 * slot_samples;

/// Samples are filtered in runs of this many, which take as many more of the input.
constexpr int filter_run = matched_filter::samples_for(0);
/// Of each plane. It has an odd number of cache lines, so that planes lie in different sets.
constexpr int plane_size = 6 * slot_symbols + 16;

row row_in(const float* planes, int antenna, int sample)
{
    const float* re = planes + (4 * antenna + sample % 2 * 2) * plane_size + sample / 2;
    return { re, re + plane_size };
}

/// The first of a slot's samples that its covariance is summed over, after the matched filter.
std::int64_t first_summed(const shared_rows::wish& slot, std::int64_t position)
{
    return position + filter_inputs::first_sample + filter_inputs::centre - slot.model.taps[0] / 2 +
           samples_per_symbol * slot.format->sync_symbols;
}

int samples_summed(const shared_rows::wish& slot)
{
    return samples_per_symbol * slot.format->length();
}

} // namespace

row shared_slot::from(int antenna, int m) const { return row_in(planes, antenna, offset + m); }

void shared_slot::leading_sums(matrix& out) const
{
    const stage_timer timer("covariance");
    const int antennas = pieces.front()->by_parity[0].rows;
    const auto row_of = [&](int n) { // the nth tap from the earliest
        const int at = n - taps / 2;
        return antennas * (at < 0 ? -2 * at - 1 : 2 * at);
    };
    out.reshape(taps * antennas, taps * antennas);
    std::vector<double> re(out.rows), im(out.rows);
    for (int lead = 0; lead < std::min(taps, 2); ++lead)
        for (int a = 0; a < antennas; ++a) {
            const int count = (taps - lead) * antennas;
            std::fill(re.begin(), re.end(), 0);
            std::fill(im.begin(), im.end(), 0);
            for (const lag_sums* piece : pieces) {
                const view own =
                    piece->by_parity[(pieces.front()->first + lead) & 1].rows_from(a, 1);
                std::transform(own.re, own.re + count, re.begin(), re.begin(), std::plus<>());
                std::transform(own.im, own.im + count, im.begin(), im.begin(), std::plus<>());
            }
            for (int lag = 0; lag < taps - lead; ++lag)
                for (int b = lag ? 0 : a; b < antennas; ++b) {
                    const cf64 value(re[lag * antennas + b], im[lag * antennas + b]);
                    out.set(row_of(lead + lag) + b, row_of(lead) + a, std::conj(value));
                    out.set(row_of(lead) + a, row_of(lead + lag) + b, value);
                }
        }
}

shared_rows::shared_rows(const sample_history& history, int links, std::function<void()> drain)
    : d_history(history), d_drain(std::move(drain)), d_wishes(links), d_dc(history.antennas())
{
}

bool shared_rows::may_share(const wish& slot) const
{
    return std::abs(slot.carrier - d_tuning) < tuning_reach;
}

/// The links that could share at this time. It tunes to the middle of their carriers, if need be.
std::vector<const shared_rows::wish*> shared_rows::company(std::int64_t position)
{
    std::vector<const wish*> all;
    for (const std::optional<wish>& each : d_wishes)
        if (each && each->position > position - 2 * slot_samples)
            all.push_back(&*each);
    std::sort(all.begin(), all.end(), [](auto* a, auto* b) { return a->carrier < b->carrier; });
    const double middle = (all[all.size() / 2]->carrier + all[(all.size() - 1) / 2]->carrier) / 2;
    d_is_running = d_is_running && std::abs(middle - d_tuning) < tuning_reach / 2;
    d_tuning = d_is_running ? d_tuning : middle;
    all.erase(std::remove_if(all.begin(), all.end(), [&](auto* each) { return !may_share(*each); }),
              all.end());
    return all;
}

std::optional<shared_slot> shared_rows::serve(int link, const wish& slot)
{
    const model_set& model = slot.model;
    d_wishes[link].reset();
    if (!model.is_fixed() || model.repairs || model.taps[0] > most_shared_taps)
        return std::nullopt;
    d_wishes[link] = slot;
    const std::vector<const wish*> all = company(slot.position);
    const std::int64_t first = slot.position + filter_inputs::first_sample;
    d_is_running = d_is_running && all.size() > 1 && first <= d_filtered;
    if (all.size() < 2 || !may_share(slot))
        return std::nullopt;

    const std::int64_t end = first + samples_per_symbol * filter_inputs::symbols_read;
    const std::int64_t begin = first_summed(slot, slot.position);
    if (!d_is_running) {
        restart(first);
        d_summed = begin;
    } else if (end + filter_run > d_first + 2 * plane_size) {
        make_room(first - filter_run); // another link's slot may start a little earlier
    }
    filter(end);

    const std::int64_t next = first_summed(slot, slot.next_position);
    const int length = samples_summed(slot);
    d_cuts.insert({ begin, begin + length, next, next + length });
    int taps = 0;
    bool precise = false;
    for (const wish* each : all) {
        taps = std::max<int>(taps, each->model.taps[0]);
        precise |= each->model.precise;
    }
    for (; !d_cuts.empty() && *d_cuts.begin() <= begin + length; d_cuts.erase(d_cuts.begin()))
        if (*d_cuts.begin() > d_summed)
            sum(*d_cuts.begin(), taps, precise);
    return collect(slot);
}

void shared_rows::restart(std::int64_t first)
{
    d_drain();
    d_is_running = true;
    d_in.resize(4 * plane_size);
    d_planes.resize(4 * plane_size * d_history.antennas());
    d_first = d_filtered = first;
    std::move(d_pieces.begin(), d_pieces.end(), std::back_inserter(d_spare));
    d_pieces.clear();
}

/// Forgets what lies before this index.
void shared_rows::make_room(std::int64_t kept)
{
    d_drain();
    const int gone = (std::min(kept, d_summed) - d_first) / filter_run * filter_run;
    for (auto plane = d_planes.begin(); plane != d_planes.end(); plane += plane_size)
        std::copy(plane + gone / 2, plane + (d_filtered - d_first) / 2, plane);
    d_first += gone;
    for (; !d_pieces.empty() && d_pieces.front()->first < d_first; d_pieces.pop_front())
        d_spare.push_back(std::move(d_pieces.front()));
}

void shared_rows::filter(std::int64_t end)
{
    const int count = (end - d_filtered + filter_run - 1) / filter_run * filter_run;
    if (count <= 0)
        return;
    const int antennas = d_history.antennas();
    const stage_timer timer("matched filter", (8 + 3.0 * matched_taps) * count * antennas);
    static const std::vector<float> taps = pulse(matched_taps);
    const float dc_gain = d_filtered == d_first ? 1 : count / dc_samples;
    double energy = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const cf32* samples = d_history.at(antenna, d_filtered);
        cf32 mean, &dc = d_dc[antenna];
        kernels().mean(parts(samples), count, parts(&mean));
        dc += dc_gain * (mean - dc);
        energy += kernels().split(parts(samples),
                                  (count + filter_run) / 2,
                                  parts(&dc),
                                  d_phase,
                                  -d_tuning,
                                  d_in.data(),
                                  plane_size);
        float* out = &d_planes[4 * antenna * plane_size + (d_filtered - d_first) / 2];
        kernels().matched(d_in.data(), count / 2, taps.data(), out, plane_size);
    }
    d_power = energy / (antennas * (count + filter_run));
    d_phase = std::remainder(d_phase - d_tuning * count, 2 * pi);
    d_filtered += count;
}

/// Adds a piece that ends at this index.
void shared_rows::sum(std::int64_t end, int taps, bool precise)
{
    const int antennas = d_history.antennas(), count = end - d_summed;
    const stage_timer timer("covariance", flops_per_product * count * antennas * antennas * taps);
    if (d_spare.empty())
        d_spare.push_back(std::make_unique<lag_sums>());
    lag_sums& piece = *d_pieces.emplace_back(std::move(d_spare.back()));
    d_spare.pop_back();
    std::tie(piece.first, piece.end, piece.taps, piece.precise, piece.energy) =
        std::tuple(d_summed, end, taps, precise, d_power * count);
    std::vector<row> rows(taps * antennas);
    for (int lead = 0; lead < 2; ++lead) {
        for (int i = 0; i < taps * antennas; ++i)
            rows[i] =
                row_in(d_planes.data(), i % antennas, d_summed - d_first + lead + i / antennas);
        matrix& sums = piece.by_parity[(d_summed + lead) & 1];
        sums.reset(antennas, rows.size());
        kernels().gram[precise]({ rows.data(), (count + 1 - lead) / 2, sums });
    }
    d_summed = end;
}

/// None, if the slot was not where it was foretold to be.
std::optional<shared_slot> shared_rows::collect(const wish& slot) const
{
    const int offset = slot.position + filter_inputs::first_sample - d_first;
    shared_slot own{ d_planes.data(), offset, d_tuning, 0, slot.model.taps[0], true, {} };
    std::int64_t reached = first_summed(slot, slot.position);
    const std::int64_t end = reached + samples_summed(slot);
    for (const auto& piece : d_pieces)
        if (piece->first == reached && reached < end && piece->taps >= own.taps) {
            own.pieces.push_back(piece.get());
            own.precise &= piece->precise;
            own.power += piece->energy / samples_summed(slot);
            reached = piece->end;
        }
    return reached == end && offset >= 0 ? std::optional(std::move(own)) : std::nullopt;
}

} // namespace gr::mash::core
