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

/// Values and fit take turns, while each round leaves this share of the misfit at most.
constexpr int most_rounds = 12;
constexpr float least_progress = 0.96f;
/// Samples this far apart hardly depend on each other, and so move at once.
constexpr int colours = 4;
/// Where many values are unknown, each holds the others back. Steps then go past their aim, by the
/// root of the share that is clipped and this much at most.
constexpr float most_overshoot = 0.7f;

/// How far past full scale a Gaussian's clipped values lie on average, within a few percent.
float mean_excess(float share) { return 0.16f + 0.72f * share / (1 - share); }

/// Marks each of `count` values, I and Q in turn, with 1 or -1 if it is in a pile at its rail's top
/// or bottom. Returns how many are; with none, it may leave `sides` as they were.
int mark_piles(const float* values, int count, float* sides)
{
    constexpr int lanes = 16;
    std::array<float, lanes> top, bottom;
    std::copy_n(values, lanes, top.begin());
    bottom = top;
    for (int first = 0; first < count; first += lanes)
        for (int n = 0; n < lanes; ++n) {
            top[n] = std::max(top[n], values[first + n]);
            bottom[n] = std::min(bottom[n], values[first + n]);
        }
    for (int n = 2; n < lanes; ++n) {
        top[n % 2] = std::max(top[n % 2], top[n]);
        bottom[n % 2] = std::min(bottom[n % 2], bottom[n]);
    }

    int marked = 0;
    for (const float side : { 1.0f, -1.0f }) {
        const auto count_beyond = [&](float depth, float* bounds) {
            std::array<int, lanes> counts{};
            for (int n = 0; n < lanes; ++n)
                bounds[n] =
                    (side > 0 ? top : bottom)[n % 2] * side - depth * (top[n % 2] - bottom[n % 2]);
            for (int first = 0; first < count; first += lanes)
                for (int n = 0; n < lanes; ++n)
                    counts[n] += side * values[first + n] > bounds[n];
            for (int n = 2; n < lanes; ++n)
                counts[n % 2] += counts[n];
            return counts;
        };
        float bounds[lanes];
        const auto near = count_beyond(near_end, bounds), pile = count_beyond(at_end, bounds);
        for (int rail = 0; rail < 2; ++rail) {
            if (pile[rail] < least_pile || pile[rail] <= least_pile_share * near[rail] ||
                pile[rail] >= count / 4)
                continue;
            if (!marked)
                std::fill_n(sides, count, 0);
            marked += pile[rail];
            for (int n = rail; n < count; n += 2)
                sides[n] += side * (side * values[n] > bounds[rail]);
        }
    }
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
                                 .least_noise = 0.004 };

} // namespace gr::mash::core
