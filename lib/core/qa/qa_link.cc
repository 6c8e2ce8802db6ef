// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_support.h"

#include "core/coding/convolutional_code.h"

#include <map>

namespace gr::mash::core::qa {

BOOST_AUTO_TEST_CASE(packets_pass_a_jammer_on_any_number_of_antennas)
{
    on_every_vector_path([] {
        for (const int antennas : { 1, 2, 3, 16 })
            BOOST_CHECK_MESSAGE(reception(antennas).finish(through(
                                    field(antennas), { transmit(numbered(2)) })) == numbered(2),
                                antennas << " antennas");
    });
}

BOOST_AUTO_TEST_CASE(every_modulation_and_the_extreme_packet_sizes)
{
    for (const auto& [mode, size] :
         { std::pair("bpsk", 1), { "qpsk", 183 }, { "16qam", max_packet_bytes } }) {
        transmitter_settings settings;
        settings.mode = mode;
        BOOST_CHECK(reception(1).finish({ transmit(numbered(1, size), settings) }) ==
                    numbered(1, size));
    }
}

BOOST_AUTO_TEST_CASE(a_format_is_only_a_value)
{
    air_format other = format_1();
    other.version = 9;
    other.sync_symbols = 384;
    other.redundancy = other.mode_symbols = 64;
    other.pilots = 128;
    other.modes = { { "plain", qam16, convolutional_code, 1, 4, 8, 415 },
                    { "spread", qpsk, convolutional_code, 2, 0.6f, 1, 103 } };
    for (const char* mode : { "plain", "spread" }) {
        transmitter_settings sender;
        receiver_settings settings;
        settings.formats.push_back(sender.format = &other);
        sender.mode = mode;
        const signals samples = through(field(2), { transmit(numbered(3), sender) });
        BOOST_CHECK(reception(2, settings).finish(samples) == numbered(3));
        BOOST_CHECK(reception(2).finish(samples).empty());
    }
}

BOOST_AUTO_TEST_CASE(a_format_with_a_beacon_is_only_a_value_too)
{
    air_format other = format_2();
    other.version = 9;
    other.root_key = [](const key& secret, direction) { return secret.derive(9 * 256); };
    other.modes = { format_2().modes[20] };
    transmitter_settings sender;
    receiver_settings settings;
    settings.formats.push_back(sender.format = &other);
    const signals samples = through(field(2), { transmit(numbered(12), sender) });
    BOOST_CHECK(reception(2, settings).finish(samples) == numbered(12));
    BOOST_CHECK(reception(2).finish(samples).empty());
}

BOOST_AUTO_TEST_CASE(ratios_are_those_of_the_nearest_points)
{
    const signal estimates = noise(64, 1);
    for (const constellation& points : { bpsk, qpsk, qam16, qam64 }) {
        std::vector<llr> ratios(estimates.size() * points.bits);
        points.demap(estimates.data(), estimates.size(), 0.3f, ratios.data());
        for (std::size_t n = 0; n < ratios.size(); ++n) {
            float nearest[2] = { INFINITY, INFINITY };
            for (int label = 0; label < 1 << points.bits; ++label) {
                const std::uint8_t packed[8] = { std::uint8_t(label) };
                cf32 symbols[8];
                points.map(packed, 8, symbols);
                float& distance = nearest[label >> n % points.bits & 1];
                distance = std::min(distance, std::norm(estimates[n / points.bits] - symbols[0]));
            }
            BOOST_TEST(std::abs(ratios[n] - (nearest[1] - nearest[0]) / 0.3f) < 1e-4f);
        }
    }
}

BOOST_AUTO_TEST_CASE(the_slower_ways_to_decode)
{
    const signals sent{ transmit(numbered(12)) };
    channel_config config = field(2);
    config.jammer.jsr_db = 35;
    config.iq_image_db = -35;
    BOOST_CHECK(reception(2).finish(through(config, sent)) == numbered(12));
    config = field(4);
    config.jammer.kind = "sync-only";
    BOOST_CHECK(reception(4).finish(through(config, sent)) == numbered(12));
    for (const int taps : { 3, probed_taps }) {
        receiver_settings settings;
        settings.taps = taps;
        BOOST_CHECK(reception(1, settings).finish(sent) == numbered(12));
    }
}

void check_needs(const std::string& model, const channel_config& room)
{
    reception receiver(room.antennas);
    bool used = false;
    receiver.link.on_frame([&](const frame_report& frame) {
        used |= frame.authenticated && frame.model.find(model) != std::string::npos;
    });
    const signals samples = through(room, { transmit(numbered(3)) });
    BOOST_CHECK_MESSAGE(receiver.finish(samples) == numbered(3) && used, model);
}

BOOST_AUTO_TEST_CASE(every_model_of_the_nuller)
{
    std::map<std::string, channel_config> rooms;
    for (const char* model : { "echoes", "motion", "bursts", "image", "compression" })
        rooms[model] = field(2);
    rooms["echoes"].delay_spread = 3e-6;
    rooms["motion"].path_doppler = 60;
    jammer_config& neighbour = rooms["bursts"].interferers.emplace_back();
    neighbour.kind = "pulsed";
    neighbour.jsr_db = 15;
    neighbour.antennas = 2;
    rooms["image"].iq_tilt_db = -15;
    rooms["compression"].intercept_dbfs = 28;
    for (const auto& [name, room] : rooms)
        check_needs(name, room);
}

BOOST_AUTO_TEST_CASE(every_repair)
{
    std::map<std::string, channel_config> rooms{ { "clipping", field(2) },
                                                 { "phase", field(2) },
                                                 { "narrow", field(1) } };
    rooms["clipping"].adc_bits = 12;
    rooms["clipping"].adc_headroom_db = 1;
    rooms["phase"].lo_jitter_deg = 4;
    rooms["narrow"].jammer.kind = "sawtooth";
    rooms["narrow"].jammer.jsr_db = 22;
    rooms["narrow"].jammer.sweep_period = 400;
    for (const auto& [name, room] : rooms)
        check_needs(name, room);
    rooms["narrow"].jammer.sweep_period = 40;
    check_needs("narrow", rooms["narrow"]);
}

BOOST_AUTO_TEST_CASE(the_simple_baselines_fail_where_they_should)
{
    for (const link_scheme scheme : { link_scheme::silent_slots, link_scheme::unmitigated })
        for (const std::string jammer : { "none", "data" }) {
            transmitter_settings sender;
            receiver_settings settings;
            sender.scheme = settings.scheme = scheme;
            channel_config config = field(4);
            config.jammer.kind = jammer;
            BOOST_CHECK(
                reception(4, settings).finish(through(config, { transmit(numbered(3), sender) })) ==
                numbered(jammer == "none" ? 3 : 0));
        }
}

BOOST_AUTO_TEST_CASE(the_clear_receiver_takes_a_decoy_and_bursts_and_silence)
{
    transmitter_settings sender;
    receiver_settings settings;
    sender.scheme = settings.scheme = link_scheme::clear;
    channel_config config = field(3);
    config.jammer.kind = "decoy";
    signals samples = through(config, { transmit(numbered(4), sender) });
    BOOST_CHECK(reception(3, settings).finish(samples) == numbered(4));
    for (signal& antenna : samples) {
        std::fill_n(&antenna[slot_samples + 2000], 100, cf32(50, 0));
        std::fill_n(&antenna[2 * slot_samples + 1500], 1500, 0);
    }
    BOOST_CHECK(reception(3, settings).finish(samples) == packets({ numbered(4).back() }));
}

BOOST_AUTO_TEST_CASE(an_outside_detector_decides_which_frames_arrive, *threaded)
{
    // With one antenna, no noise and a frame in the clear, the samples are nearly the symbols.
    const auto read_off = [](const frame_report& frame) {
        const air_format& format = format_1();
        const int first = std::lround(frame.raw.start) + pulse_delay;
        std::vector<cf32> estimates;
        for (int k = format.sync_symbols + format.data_at(); k < slot_symbols; ++k)
            estimates.push_back(frame.raw.samples.at(first + samples_per_symbol * k));
        return estimates;
    };
    const auto returns = [](std::size_t count, float value) {
        return [=](const frame_report&) { return std::vector<cf32>(count, value); };
    };
    transmitter_settings sender;
    receiver_settings settings;
    sender.scheme = settings.scheme = link_scheme::clear;
    settings.threads = 3;
    const signals samples{ transmit(numbered(12), sender) };
    int count = 12;
    for (const detector_function& detect : std::vector<detector_function>{
             read_off, returns(0, 0), returns(1792, NAN), returns(5000, 3e38f) }) {
        reception receiver(1, settings);
        receiver.link.set_detector(detect);
        BOOST_CHECK(receiver.finish(samples) == numbered(count));
        BOOST_TEST(receiver.link.status().links[0].packets_lost == 12u - count);
        count = 0;
    }
}

BOOST_AUTO_TEST_CASE(two_users_on_three_threads_with_antennas_to_spare_or_too_few, *threaded)
{
    transmitter_settings first, second;
    receiver_settings settings;
    first.users = second.users = settings.users = 2;
    second.user = 1;
    settings.threads = 3;
    const signals sent{ transmit(numbered(20), first), transmit(numbered(20), second) };
    for (const int antennas : { 4, 2 }) {
        channel_config config = field(antennas);
        config.users = 2;
        config.user_gain_db = { 0, 14 };
        BOOST_TEST(reception(antennas, settings).finish(through(config, sent)).size() == 40);
    }
}

BOOST_AUTO_TEST_CASE(threads_change_nothing_through_fades_gaps_and_a_watcher, *threaded)
{
    signal sent = transmit(numbered(110));
    std::fill_n(&sent[20 * slot_samples], 30 * slot_samples, 0); // long enough to lose the track
    std::fill_n(&sent[70 * slot_samples], 4 * slot_samples, 0);
    signals samples = through(field(2), { sent });
    const auto receive = [&](int threads) {
        receiver_settings settings;
        settings.threads = threads;
        reception receiver(2, settings);
        std::atomic<bool> done = false;
        std::size_t most_samples = 0, most_symbols = 0;
        const auto look = [&] {
            const glimpse seen = receiver.link.glimpses->take(4096, 0.001);
            most_samples = std::max(most_samples, seen.samples.size());
            most_symbols = std::max(most_symbols, seen.slots[0].symbols.size());
        };
        look();
        std::thread watcher([&] {
            while (!done && receiver.link.status().samples <= samples[0].size())
                look();
        });
        receiver.push(samples, 0, 90 * slot_samples);
        receiver.link.step(6 * slot_samples);
        receiver.finish(samples, 96 * slot_samples);
        done = true;
        watcher.join();
        look();
        BOOST_TEST((most_samples == 2 * 4096 && most_symbols > 0));
        return receiver.delivered;
    };
    const packets alone = receive(1);
    BOOST_TEST(alone.size() >= 70);
    BOOST_CHECK(receive(4) == alone);
}

BOOST_AUTO_TEST_CASE(a_handlers_exception_reaches_the_caller, *threaded)
{
    receiver_settings settings;
    settings.threads = 3;
    reception receiver(1, settings);
    receiver.link.on_packet([](const packet& whole) { require(whole.sequence != 15, "refused"); });
    BOOST_CHECK_THROW(receiver.finish({ transmit(numbered(30)) }), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(an_exception_in_decoding_reaches_the_caller_from_any_thread, *threaded)
{
    for (const int threads : { 1, 3 }) {
        receiver_settings settings;
        settings.threads = threads;
        int calls = 0; // the first few are trials, on the caller's own thread
        reception receiver(1, settings);
        receiver.link.set_detector([&](const frame_report&) {
            require(++calls < 12, "refused");
            return std::vector<cf32>();
        });
        BOOST_CHECK_THROW(receiver.finish({ transmit(numbered(30)) }), std::invalid_argument);
    }
}

BOOST_AUTO_TEST_CASE(excerpts_are_the_input_at_the_stride_that_is_asked_for)
{
    const signals samples{ transmit(numbered(80)) };
    constexpr std::int64_t stride = 150000, length = 1 << 17;
    reception receiver(1);
    std::vector<excerpt> taken;
    receiver.link.on_excerpt(
        [&](excerpt part) { return taken.push_back(std::move(part)), stride; });
    receiver.finish(samples);
    BOOST_REQUIRE(taken.size() >= 2);
    BOOST_CHECK(taken[1].samples == std::vector(&samples[0][stride], &samples[0][stride + length]));
    BOOST_CHECK_SMALL(taken[1].time - start_time - stride / 2e6, 1e-6);
    BOOST_TEST(std::isinf(receiver.link.probe(taken[1], 4)));
    taken[1].time += 1;
    BOOST_TEST(receiver.link.probe(taken[1], 4) == 0);
}

BOOST_AUTO_TEST_CASE(an_excerpt_is_handed_over_before_a_run_of_gaps_overwrites_it)
{
    constexpr std::size_t before = 100000;
    signals samples{ noise(before + 1, 1) };
    reception receiver(1);
    std::vector<excerpt> taken;
    receiver.link.on_excerpt(
        [&](excerpt part) { return taken.push_back(std::move(part)), INT64_MAX; });
    receiver.push(samples, 0, before);
    for (int gap = 0; gap < 30; ++gap)
        receiver.link.step(4 * slot_samples);
    receiver.push(samples, before, before + 1);
    BOOST_REQUIRE(taken.size() == 1);
    BOOST_CHECK(std::equal(&samples[0][0], &samples[0][before], taken[0].samples.begin()));
}

BOOST_AUTO_TEST_CASE(lost_samples_and_false_steps_in_time)
{
    const packets sent = numbered(24);
    signals samples = through(field(2), { transmit(sent) });
    constexpr std::size_t cut = 50000, lost = 25000;
    for (const std::int64_t step : { std::int64_t(lost), std::int64_t(0), INT64_MAX, INT64_MIN }) {
        reception receiver(2);
        receiver.push(samples, 0, cut);
        receiver.link.step(step);
        const packets& got = receiver.finish(samples, cut + lost);
        BOOST_TEST(got.size() >= (step == lost || step == 0 ? 17 : 6), "step " << step);
        BOOST_CHECK(std::includes(sent.begin(), sent.end(), got.begin(), got.end()));
    }
}

BOOST_AUTO_TEST_CASE(broken_samples_cost_only_their_frames)
{
    for (const float value : { NAN, INFINITY, 3e38f, 1e14f, 1e-40f, 0.0f }) {
        signals samples = through(field(2), { transmit(numbered(12)) });
        for (signal& antenna : samples)
            std::fill_n(&antenna[25000], 3 * slot_samples, cf32(value, -value));
        reception receiver(2);
        BOOST_TEST(receiver.finish(samples).size() >= 7, "value " << value);
        BOOST_TEST(std::isfinite(receiver.link.status().power_dbfs[0]));
    }
}

BOOST_AUTO_TEST_CASE(noise_delivers_nothing)
{
    BOOST_TEST(reception(2).finish({ noise(60000, 1), noise(60000, 2) }).empty());
    BOOST_TEST(reception(2).finish({ noise(1, 1), noise(1, 2) }).empty());
}

} // namespace gr::mash::core::qa
