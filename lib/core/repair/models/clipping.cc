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

/// In products: to look for piles in a sample, and to move a value, besides its sum.
constexpr int marking_work = 16, moving_work = 25;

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
        : d_antennas(antennas), d_samples(antennas, count), d_fit(d_samples, antennas),
          d_mixed(2 * antennas * (count + 2 * stretch::edge)), d_unknowns(antennas),
          d_shares(antennas), d_sides(2 * count), d_errors(2 * count)
    {
    }
    double mend(const antenna_rows& in, cf32* out) override;
    double work() const override { return d_work + d_fit.work(); }

private:
    /// The clipped values of one rail and colour.
    struct unknowns {
        std::vector<int> places; ///< in d_mixed, of the first value within reach
        std::vector<int> samples;
        std::vector<float> sides, bounds;
    };
    using of_antenna = std::array<std::array<unknowns, 2>, colours>;

    int place_of(int sample) const { return 2 * d_antennas * (stretch::edge + sample); }
    float* rail_of(int antenna, int rail);
    bool list_unknowns(int antenna, const cf32* samples);
    void guess(int antenna);
    void step(int antenna);

    int d_antennas;
    stretch d_samples;
    neighbour_fit d_fit;
    buffer<float> d_mixed; ///< the samples again, as [sample][antenna][rail]
    std::vector<of_antenna> d_unknowns;
    std::vector<float> d_shares; ///< of each antenna's values that are clipped
    buffer<float> d_sides, d_errors;
    double d_work = 0;
};

float* declipper::rail_of(int antenna, int rail)
{
    return rail ? d_samples.plane(antenna).im : d_samples.plane(antenna).re;
}

/// False if there are none.
bool declipper::list_unknowns(int antenna, const cf32* samples)
{
    const int count = d_samples.count();
    const int marked = mark_piles(parts(samples), 2 * count, d_sides.data());
    d_shares[antenna] = marked / (2.f * count);
    d_work += marking_work * count;
    for (int colour = 0; marked && colour < colours; ++colour)
        for (int rail = 0; rail < 2; ++rail) {
            unknowns& own = d_unknowns[antenna][colour][rail];
            own.samples.resize(count / colours);
            int found = 0;
            for (int n = colour; n < count; n += colours) {
                own.samples[found] = n;
                found += d_sides[2 * n + rail] != 0;
            }
            own.samples.resize(found);
            own.sides.resize(found);
            own.places.assign((found + 3) / 4 * 4, 0);
            for (int i = 0; i < found; ++i) {
                own.sides[i] = d_sides[2 * own.samples[i] + rail];
                own.places[i] = place_of(own.samples[i] - d_fit.reach());
            }
        }
    return marked;
}

/// Notes where the values were clipped, and moves them out by the mean.
void declipper::guess(int antenna)
{
    const float factor = 1 + mean_excess(d_shares[antenna]);
    for (auto& rails : d_unknowns[antenna])
        for (int rail = 0; rail < 2; ++rail) {
            unknowns& own = rails[rail];
            float* values = rail_of(antenna, rail);
            own.bounds.resize(own.samples.size());
            for (std::size_t i = 0; i < own.samples.size(); ++i) {
                own.bounds[i] = values[own.samples[i]];
                values[own.samples[i]] *= factor;
            }
        }
}

/// Moves them to their likeliest values, but never to within full scale.
void declipper::step(int antenna)
{
    const std::vector<cf32>& weights = d_fit.error_weights(antenna);
    const int length = (2 * weights.size() + most_lanes - 1) / most_lanes * most_lanes;
    std::vector<cf32> by_rail(length); // those of I, and then those of Q
    for (std::size_t k = 0; k < weights.size(); ++k) {
        by_rail[k] = weights[k];
        by_rail[length / 2 + k] = { -weights[k].imag(), weights[k].real() };
    }
    const float stride = 1 + std::min(most_overshoot, std::sqrt(d_shares[antenna]));
    for (const auto& rails : d_unknowns[antenna])
        for (int rail = 0; rail < 2; ++rail) {
            const auto& [places, samples, sides, bounds] = rails[rail];
            kernels().dots_at(d_mixed.data(),
                              parts(by_rail.data()) + rail * length,
                              length,
                              places.data(),
                              places.size(),
                              d_errors.data());
            float* values = rail_of(antenna, rail);
            float* mixed = &d_mixed[place_of(0) + 2 * antenna + rail];
            for (std::size_t i = 0; i < samples.size(); ++i) {
                const int n = samples[i];
                const float beyond = sides[i] * (values[n] - stride * d_errors[i] - bounds[i]);
                mixed[2 * d_antennas * n] = values[n] =
                    bounds[i] + sides[i] * (beyond + std::abs(beyond)) / 2;
            }
            d_work += (length / 4 + moving_work) * samples.size();
        }
}

double declipper::mend(const antenna_rows& in, cf32* out)
{
    std::vector<int> clipped;
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        if (list_unknowns(antenna, in[antenna]))
            clipped.push_back(antenna);
    if (clipped.empty() || !d_samples.load(in))
        return 0;
    for (const int antenna : clipped)
        guess(antenna);
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        const row own = d_samples.from(antenna, 0);
        float* to = &d_mixed[place_of(0) + 2 * antenna];
        for (int n = 0; n < d_samples.count(); ++n, to += 2 * d_antennas)
            to[0] = own.re[n], to[1] = own.im[n];
    }

    double before = INFINITY;
    for (int round = 0; round < most_rounds; ++round) {
        if (!d_fit.learn(d_samples.inner()))
            return 0;
        for (int pass = 0; pass < passes; ++pass)
            for (const int antenna : clipped)
                step(antenna);
        double misfit = 0;
        for (const int antenna : clipped)
            misfit += d_fit.error_power(antenna);
        if (misfit > least_progress * before)
            break;
        before = misfit;
    }
    d_samples.unload(out);
    return total(d_shares.data(), d_antennas) / d_antennas;
}

} // namespace

extern const repair clipping = { .name = "clipping",
                                 .make = make_mender<declipper>,
                                 .measure = &repair_findings::clipped,
                                 .least_noise = 0.004,
                                 .needs_input = true };

} // namespace gr::mash::core
