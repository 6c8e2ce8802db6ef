// SPDX-License-Identifier: GPL-3.0-or-later
/// A converter that clips spreads the jammer into every direction. But an I or Q value at full
/// scale is only an unknown, of which the other antennas and the samples around it tell nearly all.
#include "core/dsp/vectors.h"
#include "core/repair/neighbour_fit.h"

#include <algorithm>
#include <array>

namespace gr::mash::core {
namespace {

/// A recording may have any scale, so full scale is where values pile up. As shares of a rail's
/// range: a value this close to its end is at the end, and the pile is judged against a wider band.
constexpr float at_end = 5e-4f, near_end = 0.02f;
/// A pile has so many values, and this share of that band. A tone has a sixth of them there.
constexpr int least_pile = 3;
constexpr double least_pile_share = 0.4;

/// A round is one fit, and so many passes over the values. Once a round leaves more than this share
/// of the misfit, all further ones would gain less than 1 dB.
constexpr int most_rounds = 6, passes = 2;
constexpr float least_progress = 0.55f;
/// Samples this far apart hardly depend on each other, and so move at once.
constexpr int colours = 4;
/// Where many values are unknown, each holds the others back. Steps then go past their aim, by the
/// root of the share that is clipped and this much at most.
constexpr float most_overshoot = 0.7f;

/// How far past full scale a Gaussian's clipped values lie on average, within a few percent.
float mean_excess(float share) { return 0.16f + 0.72f * share / (1 - share); }

/// A value for each of I and Q, in turn, repeated so that loops over samples become vector code.
template <typename T>
using by_rail = std::array<T, 16>;

/// Folds `count` values, I and Q in turn, into one result for each rail.
template <typename T, typename Take, typename Join>
by_rail<T> fold(const float* values, int count, T start, Take take, Join join)
{
    by_rail<T> all;
    all.fill(start);
    for (const float* end = values + count; values < end; values += all.size())
#pragma GCC unroll 1
        for (std::size_t n = 0; n < all.size(); ++n)
            all[n] = join(all[n], take(values[n], n));
    for (std::size_t n = 2; n < all.size(); ++n)
        all[n % 2] = join(all[n % 2], all[n]);
    for (std::size_t n = 2; n < all.size(); ++n)
        all[n] = all[n % 2];
    return all;
}

/// Marks each of `count` values with 1 or -1 if it is in a pile at its rail's top or bottom.
/// Returns how many are; with none, it leaves `sides` as they were.
int mark_piles(const float* values, int count, float* sides)
{
    constexpr float signs[] = { 1, -1 };
    by_rail<float> ends[2], bounds[2];
    for (int side = 0; side < 2; ++side) {
        const auto outwards = [sign = signs[side]](float value, int) { return sign * value; };
        const auto larger = [](float a, float b) { return a > b ? a : b; };
        ends[side] = fold(values, count, -INFINITY, outwards, larger);
    }
    int marked = 0;
    for (int side = 0; side < 2; ++side) {
        by_rail<float>& bound = bounds[side];
        const auto count_within = [&, sign = signs[side]](float depth) {
            for (std::size_t n = 0; n < bound.size(); ++n)
                bound[n] = ends[side][n] - depth * (ends[0][n] + ends[1][n]);
            const auto passes = [=](float value, int n) { return int(sign * value > bound[n]); };
            return fold(values, count, 0, passes, std::plus<>());
        };
        const by_rail<int> near = count_within(near_end), pile = count_within(at_end);
        for (std::size_t n = 0; n < bound.size(); ++n)
            if (pile[n] < least_pile || pile[n] <= least_pile_share * near[n] ||
                pile[n] >= count / 4)
                bound[n] = INFINITY;
            else if (n < 2)
                marked += pile[n];
    }
    const by_rail<float> high = bounds[0], low = bounds[1];
    for (int first = 0; marked && first < count; first += high.size())
#pragma GCC unroll 1
        for (std::size_t n = 0; n < high.size(); ++n)
            sides[first + n] = int(values[first + n] > high[n]) - int(-values[first + n] > low[n]);
    return marked;
}

class declipper final : public mender
{
public:
    declipper(int antennas, int count)
        : d_values(antennas, count, colours), d_bounds(d_values), d_sides(d_values),
          d_fit(d_values, antennas), d_shares(antennas), d_scratch(count)
    {
    }
    double mend(const antenna_rows& in, cf32* out) override;
    double work() const override { return d_fit.work(); }

private:
    template <typename Move>
    void move_each(int antenna, int colour, Move how);
    float step(int antenna, int colour);

    stretch d_values, d_bounds, d_sides;
    neighbour_fit d_fit;
    std::vector<float> d_shares; ///< of each antenna's values that are clipped
    buffer<cf32> d_scratch;
};

/// `how` takes a value and its index among a colour's I and Q values. Only those that were clipped
/// move, and never to within full scale.
template <typename Move>
void declipper::move_each(int antenna, int colour, Move how)
{
    const int columns = d_values.all().count;
    for (const auto part : { &planar::re, &planar::im }) {
        float* __restrict values = d_values.plane(antenna, colour).*part;
        const float* bounds = d_bounds.plane(antenna, colour).*part;
        const float* sides = d_sides.plane(antenna, colour).*part;
        const int rail = part == &planar::im;
        for (int k = 0; k < columns; ++k) {
            const float beyond = sides[k] * (how(values[k], 2 * k + rail) - bounds[k]);
            values[k] = bounds[k] + sides[k] * (beyond + std::abs(beyond)) / 2;
        }
    }
}

/// Moves them to their likeliest values. Returns the misfit before that.
float declipper::step(int antenna, int colour)
{
    d_fit.error(antenna, colour, d_values.all(), d_scratch.data());
    const float stride = 1 + std::min(most_overshoot, std::sqrt(d_shares[antenna]));
    const float* errors = parts(d_scratch.data());
    move_each(antenna, colour, [=](float value, int n) { return value - stride * errors[n]; });
    const column_range inner = d_values.inner();
    return dot(&d_scratch[inner.first], &d_scratch[inner.first], inner.count).real();
}

double declipper::mend(const antenna_rows& in, cf32* out)
{
    const int antennas = in.size(), values = 2 * d_values.count();
    std::vector<int> clipped;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const int marked = mark_piles(parts(in[antenna]), values, parts(d_scratch.data()));
        d_shares[antenna] = float(marked) / values;
        if (marked) {
            d_sides.set(antenna, d_scratch.data());
            clipped.push_back(antenna);
        }
    }
    if (clipped.empty() || !d_values.load(in))
        return 0;
    d_bounds = d_values;
    for (const int antenna : clipped) {
        const float factor = 1 + mean_excess(d_shares[antenna]);
        for (int colour = 0; colour < colours; ++colour)
            move_each(antenna, colour, [=](float value, int) { return factor * value; });
    }

    float before = INFINITY;
    for (int round = 0; round < most_rounds; ++round) {
        if (!d_fit.learn(d_values.inner(), round % colours))
            return 0;
        float misfit = 0;
        for (int pass = 0; pass < passes; ++pass)
            for (const int antenna : clipped)
                for (int colour = 0; colour < colours; ++colour)
                    misfit += step(antenna, colour);
        if (misfit > least_progress * before)
            break;
        before = misfit;
    }
    d_values.unload(out);
    return total(d_shares.data(), antennas) / antennas;
}

} // namespace

extern const repair clipping = { .name = "clipping",
                                 .make = make_mender<declipper>,
                                 .measure = &repair_findings::clipped,
                                 .least_noise = 0.004,
                                 .needs_input = true };

} // namespace gr::mash::core
