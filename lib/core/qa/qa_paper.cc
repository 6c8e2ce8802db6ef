// SPDX-License-Identifier: GPL-3.0-or-later
#include "support.h"

#include "core/paper/frame_detector.h"
#include "core/paper/transforms.h"

namespace gr::mash::core::qa {
namespace {

struct system_size {
    int antennas, users;
    paper::frame_layout layout;
};

/// A raised frame with QPSK `data`, two jammers 30 dB above a user and noise 30 dB below.
signal jammed_frame(const system_size& size, const signal& data)
{
    const auto& [antennas, users, layout] = size;
    const signal channel = noise(antennas * (users + 2), 1), jamming = noise(2 * layout.length, 2);
    signal frame = noise(antennas * layout.length, 3);
    for (int n = 0; n < antennas * layout.length; ++n) {
        const cf32* gains = &channel[n / layout.length * (users + 2)];
        const int column = n % layout.length;
        frame[n] = 0.03f * frame[n] + 22.0f * (gains[users] * jamming[2 * column] +
                                               gains[users + 1] * jamming[2 * column + 1]);
        for (int user = 0; user < users && column >= layout.redundancy; ++user)
            frame[n] +=
                gains[user] *
                (column < layout.first_data()
                     ? cf32(paper::pilot_symbol(layout.pilots, user, column - layout.redundancy))
                     : data[user * layout.data() + column - layout.first_data()]);
    }
    return frame;
}

cf32 nearest_qpsk(cf32 x)
{
    return std::sqrt(0.5f) * cf32(x.real() > 0 ? 1 : -1, x.imag() > 0 ? 1 : -1);
}

} // namespace

BOOST_AUTO_TEST_CASE(every_transform_is_unitary)
{
    on_every_vector_path([] {
        for (const char* name : { "fast", "haar", "interleave" })
            for (const auto& [length, rows] :
                 { std::pair(100, 64), { 100, 17 }, { 37, 1 }, { 64, 9 } })
                BOOST_TEST_CONTEXT(name << ", " << rows << " x " << length)
                {
                    const auto c = paper::make_transform(name, key::from_seed(0), length, 8, rows);
                    const signal plain = noise(length * rows, 0);
                    signal samples(plain.size());
                    c->select(5);
                    c->embed(plain.data(), samples.data());
                    BOOST_CHECK(samples != plain);
                    BOOST_CHECK_CLOSE(energy(samples), energy(plain), 1e-3);
                    c->raise(samples.data(), samples.data());
                    for (std::size_t n = 0; n < plain.size(); ++n)
                        samples[n] -= plain[n];
                    BOOST_TEST(energy(samples) < 1e-10 * energy(plain));
                }
    });
}

BOOST_AUTO_TEST_CASE(every_detector_but_the_baseline_nulls_the_jammer)
{
    const system_size sizes[] = { { 64, 16, { 100, 16, 16 } }, { 7, 3, { 53, 11, 5 } } };
    on_every_vector_path([&] {
        for (const system_size& size : sizes)
            for (const std::string name :
                 { "mash-p", "mash-l", "mash-m", "mash-soft", "unmitigated" })
                BOOST_TEST_CONTEXT(name << ", " << size.antennas << " antennas")
                {
                    signal data = noise(size.users * size.layout.data(), 0), symbols(data.size());
                    std::transform(data.begin(), data.end(), data.begin(), nearest_qpsk);
                    std::vector<float> bits(2 * data.size());
                    paper::frame_detector({ size.antennas, size.users, size.layout, name, "qpsk" })
                        .detect(jammed_frame(size, data).data(), symbols.data(), bits.data());
                    std::transform(symbols.begin(), symbols.end(), symbols.begin(), nearest_qpsk);
                    BOOST_CHECK_EQUAL(symbols == data, name != "unmitigated");
                }
    });
}

BOOST_AUTO_TEST_CASE(detectors_stay_finite_on_any_input)
{
    const paper::frame_layout layout(20, 3, 2);
    for (const char* name : { "mash-p", "mash-l", "mash-m", "mash-soft" })
        for (const char* modulation : { "bpsk", "qpsk", "16qam" })
            for (const float value : { 0.0f, 1.0f, 1e-30f, NAN, INFINITY }) {
                paper::frame_detector detector({ 4, 2, layout, name, modulation });
                signal symbols(2 * layout.data());
                std::vector<float> bits(symbols.size() * detector.bits_per_symbol());
                detector.detect(
                    signal(4 * layout.length, value).data(), symbols.data(), bits.data());
                BOOST_TEST(std::isfinite(energy(symbols) + energy({ bits.begin(), bits.end() })),
                           name << ", " << modulation << ", " << value);
            }
}

} // namespace gr::mash::core::qa
