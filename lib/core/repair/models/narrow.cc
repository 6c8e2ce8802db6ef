// SPDX-License-Identifier: GPL-3.0-or-later
/// A sweep, a hopper or FM fills the band over a slot, but little of it at any instant. So it can
/// be taken out where no direction is left to null it. The embedding spreads what that costs the
/// signal over all symbols.
#include "core/dsp/bursts.h"
#include "core/dsp/vectors.h"
#include "core/repair/cell_cutter.h"
#include "core/repair/cycle_canceller.h"
#include "core/repair/moving_notch.h"
#include "core/repair/narrow_finder.h"

#include <algorithm>
#include <numeric>

namespace gr::mash::core {
namespace {

/// A notch that follows a tone takes out 1 / span of the band.
constexpr int spans[] = { 4, 10, 25 };
/// Each block takes the way that leaves least in the blocks around it. To take out a share of the
/// band costs it this many times that share of the usual power, or it would chase the signal.
constexpr int block = 8, blocks_around = 2;
constexpr float price = 10;
/// What then stands out by more than this is turned down: a flyback, or a hop.
constexpr float burst = 5;

/// An antenna under this share of the loudest one's power may be unplugged.
constexpr float least_live = 0.01f;
/// The beam is found in so many rounds, with this many taps either way on the narrow part, and on
/// its own antenna's past.
constexpr int beam_rounds = 4, beam_reach = 2;
/// The rounds end early once one leaves more than this share of what the last left.
constexpr double beam_progress = 0.7;
/// Per sample, in products: the time of a cut, of a notch, and of choosing among the ways.
constexpr int cut_work = 45, notch_work = 60, choosing_work = 60;

/// Puts in one antenna's place a beam that nulls the other jammers, cleaned of the narrow ones.
class narrow_remover final : public mender
{
public:
    narrow_remover(int antennas, int count);
    double mend(const antenna_rows& in, cf32* out) override;
    double work() const override { return d_work + d_fit.work() + d_sums.work() + d_cycles.work(); }

private:
    /// As it is, cut, and without its cycles or else through each notch.
    static constexpr int most_ways = 2 + std::size(spans);

    bool find_beam(int own);
    bool aim_beam(int own);
    void clean_beam();
    cf32* way(int index) { return &d_ways[index * d_count]; }

    int d_antennas, d_count;
    stretch d_samples; ///< the antennas, and then the narrow part
    neighbour_fit d_fit;
    narrow_finder d_finder;
    cell_cutter d_cutter;
    std::vector<moving_notch> d_notches;
    cycle_canceller d_cycles;
    stacked_covariance d_sums;
    matrix d_covariance, d_factor;
    buffer<cf32> d_ways, d_rest; ///< the first way is the beam
    buffer<float> d_power;
    double d_work = 0;
};

narrow_remover::narrow_remover(int antennas, int count)
    : d_antennas(antennas), d_count(count), d_samples(antennas + 1, count),
      d_fit(d_samples, antennas), d_finder(antennas, count), d_cutter(count), d_cycles(count),
      d_ways(most_ways * count), d_rest(count), d_power(count)
{
    for (const int span : spans)
        d_notches.emplace_back(count, span);
}

/// The beam is one antenna, less what the others predict of it. A fit that is also given the narrow
/// part spends no null on that, and each beam shows the narrow part better than the last.
bool narrow_remover::aim_beam(int own)
{
    std::vector<row> rows;
    for (int offset = -beam_reach; offset <= beam_reach; ++offset)
        rows.push_back(d_samples.from(d_antennas, offset));
    const int first = rows.size();
    for (int offset = -d_fit.reach(); offset <= d_fit.reach(); ++offset)
        for (int antenna = 0; antenna < d_antennas; ++antenna)
            if (antenna != own || (offset < 0 && offset >= -beam_reach))
                rows.push_back(d_samples.from(antenna, offset));
    rows.push_back(d_samples.from(own, 0));
    const int size = rows.size();
    double before = INFINITY;
    for (int round = 0; round < beam_rounds; ++round) {
        if (d_cycles.are_found())
            d_cycles.cancel(way(0), d_rest.data());
        else
            d_cutter.cut(way(0), 0.3, d_rest.data());
        mix(1, way(0), -1, d_rest.data(), d_count, d_rest.data());
        d_samples.set(d_antennas, d_rest.data());
        const column_range inner = d_samples.inner();
        if (round)
            d_sums.renew_first(&d_rest[inner.first - beam_reach], inner.count, d_covariance);
        else
            d_sums.sum(rows.data(), size, inner, /*precise=*/false, d_covariance);
        d_factor.assign(d_covariance);
        const std::vector<cf32> weights = error_filter(d_factor);
        if (weights.empty())
            return false;
        kernels().combine(
            &rows[first], size - first, parts(&weights[first]), 0, d_count, parts(way(0)));
        d_work += factor_work(size) + (size + cut_work) * d_count;
        const double left = std::norm(d_factor(size - 1, size - 1));
        if (left > beam_progress * before)
            break;
        before = left;
    }
    return true;
}

/// Writes d_rest. The choice among the ways is by Mallows's rule.
void narrow_remover::clean_beam()
{
    std::vector<float> lost{ 0, d_cutter.cut(way(0), 0.5, way(1)) };
    if (d_cycles.are_found()) {
        lost.push_back(d_cycles.cancel(way(0), way(2)));
    } else {
        for (std::size_t n = 0; n < d_notches.size(); ++n) {
            d_notches[n].apply(way(0), way(2 + n));
            lost.push_back(1.0f / spans[n]);
            d_work += notch_work * d_count;
        }
    }
    const int ways = lost.size();
    const int blocks = d_count / block;
    std::vector<float> left(ways * blocks), least(blocks, INFINITY);
    for (int n = 0; n < ways; ++n) {
        volk_32fc_magnitude_squared_32f(d_power.data(), way(n), d_count);
        std::vector<float> sums(blocks + 2 * blocks_around);
        for (int k = 0; k < blocks; ++k)
            sums[k + blocks_around] = std::reduce(&d_power[k * block], &d_power[k * block] + block);
        for (int k = 0; k < blocks; ++k) {
            left[n * blocks + k] = std::reduce(&sums[k], &sums[k] + 2 * blocks_around + 1);
            least[k] = std::min(least[k], left[n * blocks + k] / (1 - lost[n]));
        }
    }
    const float usual = quantile(least.data(), blocks, 1, 0.5);
    for (int k = 0; k < blocks; ++k) {
        const auto cost = [&](int n) { return left[n * blocks + k] + price * usual * lost[n]; };
        int best = 0;
        for (int n = 1; n < ways; ++n)
            best = cost(n) < cost(best) ? n : best;
        std::copy_n(way(best) + k * block, block, &d_rest[k * block]);
    }
    volk_32fc_magnitude_squared_32f(d_power.data(), d_rest.data(), d_count);
    find_bursts(d_power.data(), d_count, d_power.data());
    for (int n = 0; n < d_count; ++n)
        d_rest[n] *= std::min(burst * d_power[n], 1.0f);
    d_work += (cut_work + choosing_work) * d_count;
}

/// Writes a first beam that holds the interference. False if none shows.
bool narrow_remover::find_beam(int own)
{
    if (!d_fit.learn(d_samples.inner()))
        return false;
    // The louder antennas predict the loudest jammer best, and so leave least of it in this one.
    int quiet = own;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        if (const float power = d_samples.power(antenna);
            power < d_samples.power(quiet) && power > least_live * d_samples.power(own))
            quiet = antenna;
    d_fit.unshared(quiet, d_samples.middle(cycle_canceller::points), way(0));
    const bool has_cycles = d_cycles.find(way(0));
    const std::vector<cf32> shown = has_cycles ? std::vector<cf32>() : d_finder.find(d_fit);
    if (!has_cycles && shown.empty())
        return false;
    if (has_cycles || d_antennas == 1)
        d_fit.unshared(quiet, d_samples.all(), way(0));
    else
        d_fit.news(shown, d_samples.all(), way(0));
    return true;
}

double narrow_remover::mend(const antenna_rows& in, cf32* out)
{
    if (!d_samples.load(in))
        return 0;
    int own = 0;
    for (int antenna = 1; antenna < d_antennas; ++antenna)
        own = d_samples.power(antenna) > d_samples.power(own) ? antenna : own;
    if (!find_beam(own) || (d_antennas > 1 && !aim_beam(own)))
        return 0;
    clean_beam();
    d_samples.set(own, d_rest.data());
    d_samples.unload(out);
    const column_range inner = d_samples.inner();
    cf32 *rest = &d_rest[inner.first], *taken = way(0) + inner.first;
    mix(1, taken, -1, rest, inner.count, taken);
    return dot(taken, taken, inner.count).real() / dot(rest, rest, inner.count).real();
}

} // namespace

extern const repair narrow = { .name = "narrow",
                               .make = make_mender<narrow_remover>,
                               .measure = &repair_findings::narrow,
                               .least_noise = 0.06 };

} // namespace gr::mash::core
