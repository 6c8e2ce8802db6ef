// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/cycle_canceller.h"

#include "core/dsp/delay_filter.h"
#include "core/dsp/vectors.h"

#include <numeric>

namespace gr::mash::core {
namespace {

/// In samples. A stretch has so few longer cycles that a notch takes less of the signal.
constexpr int shortest_cycle = 6, longest_cycle = 110;
/// The band, as a share of the sample rate, and its filter's reach.
constexpr double cycles_band = 0.88;
constexpr int band_reach = 12;

/// A period wanders, so its line in the steps' spectrum takes this many bins either side. It counts
/// if it has this share of their power, of which noise gives it a third.
constexpr int line_reach = 2;
constexpr float least_line = 0.024f;
/// Pulses have harmonics. So the lowest line is taken that has this share of the strongest.
constexpr float fundamental_share = 1.0f / 6;
/// A cycle is timed by so many on either side.
constexpr int timing_cycles = 2;

/// A shape counts if it explains this many times what the best would by chance.
constexpr double telling_shape = 2;
constexpr int most_shapes = 8, samples_per_shape = 3, shape_rounds = 4;

/// Per sample, in products: the time of each step.
constexpr int taking_work = 14, line_work = 16, resampling_work = 80, shape_work = 40;

} // namespace

cycle_canceller::cycle_canceller(int count)
    : d_count(count), d_transform(points), d_low_pass(low_pass(cycles_band, band_reach)),
      d_some(2, points), d_all(2, count), d_steps(count), d_series(count), d_power(points)
{
}

void cycle_canceller::take(stretch& planes, const cf32* samples)
{
    const int count = planes.count();
    planes.set(0, samples);
    planes.filter(0, d_low_pass, 1);
    planes.get(1, d_series.data());
    d_steps[0] = 0;
    volk_32fc_x2_multiply_conjugate_32fc(&d_steps[1], &d_series[1], d_series.data(), count - 1);
    const cf32 mean = dot(&d_series[1], d_series.data(), count - 1) / float(count);
    for (int n = 0; n < count; ++n)
        d_steps[n] -= mean;
    d_work += taking_work * count;
}

bool cycle_canceller::find(const cf32* samples)
{
    d_rate = 0;
    take(d_some, samples);
    d_transform.forward(d_steps.data(), d_series.data());
    volk_32fc_magnitude_squared_32f(d_power.data(), d_series.data(), points);
    d_work += line_work * points;
    const auto line = [&](int bin) {
        return std::reduce(&d_power[bin - line_reach], &d_power[bin + line_reach] + 1);
    };
    std::vector<float> lines(points / shortest_cycle);
    for (std::size_t bin = line_reach + 1; bin < lines.size(); ++bin)
        lines[bin] = std::max(line(bin), line(points - bin));
    const float strongest = *std::max_element(lines.begin(), lines.end());
    if (!(strongest > least_line * total(d_power.data(), points)))
        return false;
    const auto rise = std::find_if(
        lines.begin(), lines.end(), [&](float own) { return own > fundamental_share * strongest; });
    const int width = std::min<int>(2 * line_reach + 2, lines.end() - rise);
    const int bin = std::max_element(rise, rise + width) - lines.begin();
    if (bin * longest_cycle >= points)
        d_rate = double(line(bin) >= line(points - bin) ? bin : -bin) / points;
    return are_found();
}

/// The line's phase around each tells how far it is from where it was due. Phase 0 is at a pulse,
/// which belongs in a cycle's middle.
void cycle_canceller::find_starts()
{
    const double period = 1 / std::abs(d_rate);
    const int span = std::lround(timing_cycles * period);
    std::vector<cf32> weights;
    for (int k = -span; k <= span; ++k)
        weights.emplace_back(double(std::abs(k) - span) * std::polar(1.0, 2 * pi * d_rate * k));
    d_starts.clear();
    for (int due = std::lround(delay_reach + period / 2); due + period / 2 < d_count - delay_reach;
         due = std::lround(d_starts.back() + period)) {
        const int first = std::max(due - span, 0), end = std::min(due + span + 1, d_count);
        const cf32 line = dot(&d_steps[first], &weights[first - due + span], end - first);
        const double turn = std::arg(line);
        d_starts.push_back(due - (std::isfinite(turn) ? turn : 0) / (2 * pi * d_rate));
    }
}

/// Takes the principal components out of d_cycles, by the power method. Returns how many.
int cycle_canceller::remove_shapes()
{
    const int count = d_cycles.rows, length = d_cycles.columns;
    // The signal fills half of the band, and so has half of a cycle's dimensions.
    const double chance = std::pow(std::sqrt(1.0 / count) + std::sqrt(2.0 / length), 2);
    std::vector<cf64> shape(length), gains(count);
    double left = energy(d_cycles);
    d_gains.reshape(count, 1);
    int rank = 0;
    for (; rank < std::min(most_shapes, length / samples_per_shape); ++rank) {
        d_shape.assign(d_cycles.rows_from(count / 2, 1));
        for (int round = 0; round < shape_rounds; ++round) {
            for (int k = 0; k < length; ++k)
                shape[k] = std::conj(d_shape(0, k));
            multiply(d_cycles, shape.data(), gains.data());
            for (int n = 0; n < count; ++n)
                d_gains.set(n, 0, gains[n]);
            scale(d_gains, 1 / std::sqrt(energy(d_gains)));
            d_shape.assign_product(d_gains.adjoint(), d_cycles);
        }
        d_work += shape_work * d_count;
        left -= energy(d_shape);
        if (!(energy(d_shape) > telling_shape * chance * left))
            break;
        add_product(d_cycles, d_gains, d_shape, -1);
    }
    return rank;
}

float cycle_canceller::cancel(const cf32* in, cf32* out)
{
    take(d_all, in);
    find_starts();
    const int count = d_starts.size() - 1, length = std::lround(1 / std::abs(d_rate));
    const auto stride = [&](int cycle) { return (d_starts[cycle + 1] - d_starts[cycle]) / length; };
    const auto resample = [](row from, double first, double stride, int size, cf32* to) {
        kernels().resample(from, delay_filter(0), first, stride, size, parts(to));
    };
    buffer<cf32> lined_up(count * length);
    for (int n = 0; n < count; ++n)
        resample(d_all.from(1, 0), d_starts[n], stride(n), length, &lined_up[n * length]);
    d_cycles.reshape(count, length);
    copy(d_cycles, lined_up.data(), length);
    const int rank = remove_shapes();

    copy(lined_up.data(), d_cycles);
    stretch left(1, count * length);
    left.set(0, lined_up.data());
    std::copy_n(in, d_count, out);
    for (int n = 0; n < count; ++n) {
        const int first = d_starts[n] + 1, end = d_starts[n + 1] + 1;
        const double back = 1 / stride(n), start = n * length + (first - d_starts[n]) * back;
        resample(left.from(0, 0), start, back, end - first, out + first);
    }
    d_work += resampling_work * d_count;
    return rank * (1.0f / length + 1.0f / count);
}

} // namespace gr::mash::core
