// SPDX-License-Identifier: GPL-3.0-or-later
/// The kernels that no NumPy twin sees by themselves, against their definitions.
#include "support.h"

#include "core/coding/convolutional_code.h"
#include "core/coding/trellis.h"
#include "core/dsp/fft.h"
#include "core/dsp/kernels.h"
#include "core/format/frame_transform.h"
#include "core/format/slots.h"
#include "core/repair/cell_cutter.h"

#include <map>

namespace gr::mash::core::qa {
namespace {

/// By lane and place.
using peaks = std::map<std::pair<int, int>, float>;

peak_sink into(peaks& found)
{
    return { [](void* context, int lane, int place, float power) {
                (*static_cast<peaks*>(context))[{ lane, place }] = power;
            },
             &found };
}

/// One value of the unscaled inverse DFT.
template <typename Spectrum>
cf64 inverse_at(int place, int points, Spectrum spectrum)
{
    const cf64 step = std::polar(1.0, 2 * pi * place / points);
    cf64 sum = 0, turn = 1;
    for (int k = 0; k < points; ++k, turn *= step)
        sum += cf64(spectrum(k)) * turn;
    return sum;
}

/// Some of each lane's places must be reported if they pass the bound, and only then.
template <typename Power>
void check_peaks(const peaks& found, int places, double bound, Power power_at)
{
    int passes = 0, fails = 0;
    for (int lane = 0; lane < kernels().lanes; ++lane)
        for (int place = lane; place < places; place += 331) {
            const double power = power_at(lane, place);
            const auto peak = found.find({ lane, place });
            if (peak != found.end())
                BOOST_CHECK_CLOSE(peak->second, power, 0.1);
            if (std::abs(power / bound - 1) > 1e-3)
                BOOST_TEST((peak != found.end()) == (power > bound));
            ++(power > bound ? passes : fails);
        }
    BOOST_TEST((passes > 0 && fails > 0));
}

} // namespace

BOOST_AUTO_TEST_CASE(dot_slide_and_shift_equal_their_sums)
{
    const signal a = noise(slot_samples + slide_steps, 1), b = noise(slot_samples, 2);
    const auto error = [&](cf32 value, int lag, int count) {
        cf64 sum = 0;
        for (int k = 0; k < count; ++k)
            sum += cf64(a[k + lag]) * std::conj(cf64(b[k]));
        return std::abs(cf64(value) - sum);
    };
    on_every_vector_path([&] {
        signal out(slot_samples);
        for (const int count : { 0, 1, 33, 1001 }) {
            kernels().dot(parts(a.data()), parts(b.data()), count, parts(out.data()));
            BOOST_TEST(error(out[0], 0, count) < 1e-3);
        }
        kernels().slide(parts(a.data()), parts(b.data()), slot_samples, parts(out.data()));
        for (int lag = 0; lag < slide_steps; ++lag)
            BOOST_TEST(error(out[lag], lag, slot_samples) < 1e-3);
        double worst = 0;
        for (const double turn : { 1e-4, -0.157, 0.9, pi }) {
            kernels().shift(parts(b.data()), slot_samples, turn, parts(out.data()));
            for (int k = 0; k < slot_samples; ++k)
                worst = std::max(worst, std::abs(cf64(out[k] / b[k]) - std::polar(1.0, turn * k)));
        }
        BOOST_TEST(worst < 1e-4);
    });
}

BOOST_AUTO_TEST_CASE(any_number_of_values_is_weighed)
{
    const signal in = noise(33, 1), gains = noise(17, 2);
    on_every_vector_path([&] {
        for (const int count : { 0, 3, 16, 33 }) {
            signal out(in.size() + 1);
            kernels().weigh(parts(in.data()), parts(gains.data()), count, parts(out.data()));
            for (int k = 0; k <= count; ++k)
                BOOST_TEST((out[k] == (k < count ? in[k] * parts(gains.data())[k] : 0)));
        }
    });
}

BOOST_AUTO_TEST_CASE(cells_lose_a_tone_and_keep_the_noise_at_any_length)
{
    on_every_vector_path([] {
        for (const int count : { slot_samples, slot_samples + kernel_block }) {
            const signal quiet = noise(count, 1);
            signal loud = quiet, out(count);
            for (int k = 0; k < count; ++k)
                loud[k] += cf32(std::polar(10.0, 0.7 * k));
            const auto error = [&] {
                double sum = 0;
                for (int k = cell_points; k < count - cell_points; ++k)
                    sum += std::norm(out[k] - quiet[k]) / count;
                return sum;
            };
            cell_cutter cutter(count);
            BOOST_TEST(cutter.cut(loud.data(), 0.5, out.data()) > 0.1);
            BOOST_TEST(error() < 1);
            BOOST_TEST(cutter.cut(quiet.data(), 0.5, out.data()) < 1e-3);
            BOOST_TEST(error() < 1e-3);
        }
    });
}

BOOST_AUTO_TEST_CASE(a_beacons_peaks_are_those_of_the_dft)
{
    constexpr int antennas = 2, plane = beacon_points + most_lanes;
    const signal beacon = noise(beacon_points, 1), values = noise(antennas * plane, 2);
    const float* planes = parts(values.data());
    const row spectra[] = { { planes, planes + plane },
                            { planes + 2 * plane, planes + 3 * plane } };
    const auto roots = roots_of_unity(beacon_points);
    constexpr float bound = antennas * beacon_points;
    on_every_vector_path([&] {
        buffer<float> scratch(beacon_scratch * most_lanes);
        peaks found;
        kernels().beacon_peaks({ spectra,
                                 antennas,
                                 parts(beacon.data()),
                                 parts(roots.data()),
                                 bound,
                                 scratch.data(),
                                 into(found) });
        check_peaks(found, beacon_points, bound, [&](int lane, int place) {
            double power = 0;
            for (const row& own : spectra)
                power += std::norm(inverse_at(place, beacon_points, [&](int k) {
                    return cf32(own.re[lane + k], own.im[lane + k]) * std::conj(beacon[k]);
                }));
            return power;
        });
    });
}

BOOST_AUTO_TEST_CASE(a_sync_words_peaks_are_those_of_the_correlation)
{
    constexpr int group = 2, length = 96, blocks = 2;
    const signal words = noise(most_lanes * group * length, 1);
    const signal series = noise(blocks * sync_lags * sync_points, 2);
    buffer<cf32> in(series.begin(), series.end()), spectra(series.size());
    const fft plan(sync_points);
    for (std::size_t first = 0; first < in.size(); first += sync_points)
        plan.forward(&in[first], &spectra[first]);
    const auto roots = roots_of_unity(sync_points);
    constexpr double gain = sync_points * sync_points;
    const std::vector<float> bounds(most_lanes, gain * group * length * sync_lags);
    on_every_vector_path([&] {
        buffer<float> scratch(sync_scratch * most_lanes);
        peaks found;
        kernels().sync_peaks({ parts(words.data()),
                               group,
                               length,
                               parts(spectra.data()),
                               blocks,
                               parts(roots.data()),
                               bounds.data(),
                               scratch.data(),
                               into(found) });
        check_peaks(found, blocks * sync_points, bounds[0], [&](int lane, int place) {
            cf64 sum = 0;
            for (int member = 0; member < group; ++member)
                for (int lag = 1; lag <= sync_lags; ++lag) {
                    const cf32* word = &words[(lane * group + member) * length];
                    const cf32* own =
                        &series[(place / sync_points * sync_lags + lag - 1) * sync_points];
                    for (int k = 0; k + lag < length; ++k)
                        sum += own[(place + k) % sync_points] * std::conj(word[k + lag]) * word[k];
                }
            return gain * std::norm(sum);
        });
    });
}

BOOST_AUTO_TEST_CASE(a_frames_transform_is_the_fast_one)
{
    const key secret = key::from_seed(3);
    on_every_vector_path([&] {
        for (const int length : keyed_lengths)
            for (const auto way : { &transform::embed, &transform::raise }) {
                const std::unique_ptr<transform> both[] = { transform_for_frames(secret, length),
                                                            std::make_unique<fast_transform>(
                                                                secret, length) };
                signals out(2, noise(length, 1));
                for (const int n : { 0, 1 }) {
                    both[n]->select(77);
                    (*both[n].*way)(out[n].data(), out[n].data());
                }
                for (int k = 0; k < length; ++k)
                    out[0][k] -= out[1][k];
                BOOST_TEST(energy(out[0]) < 1e-11 * length);
            }
    });
}

BOOST_AUTO_TEST_CASE(the_trellis_gives_the_likeliest_of_all_blocks_in_order)
{
    static constexpr int polynomials[] = { 109, 79 }, bytes = 2, paths = 8, bits = 16 * (bytes + 1);
    const auto encoder = convolutional_code(bits);
    std::mt19937 draw(1);
    for (int trial = 0; trial < 3; ++trial) {
        buffer<std::uint8_t> soft(bits);
        std::generate(soft.begin(), soft.end(), draw);
        const auto cost_of = [&](const std::uint8_t* block) {
            std::uint8_t coded[bits / 8];
            encoder->encode(block, coded);
            int cost = 0;
            for (int n = 0; n < bits; ++n)
                cost += coded[n / 8] >> n % 8 & 1 ? 255 - soft[n] : soft[n];
            return cost;
        };
        std::vector<int> costs;
        for (int n = 0; n < 1 << 8 * bytes; ++n)
            costs.push_back(cost_of(std::array{ std::uint8_t(n), std::uint8_t(n >> 8) }.data()));
        std::partial_sort(costs.begin(), costs.begin() + paths, costs.end());
        costs.resize(paths);
        on_every_vector_path([&] {
            trellis search(polynomials, bytes, paths);
            search.search(soft.data());
            std::vector<int> found;
            for (std::uint8_t block[bytes]; search.next(block);)
                found.push_back(cost_of(block));
            BOOST_TEST(found == costs, boost::test_tools::per_element());
        });
    }
}

} // namespace gr::mash::core::qa
