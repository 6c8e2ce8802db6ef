// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_support.h"

#include "core/link/word_transmitter.h"
#include "core/two_way/word_receiver.h"

#include <set>

namespace gr::mash::core::qa {
namespace {

/// Adds code words to a signal. Each body holds its first slot's number.
void add_words(signal& samples, const key& secret, std::int64_t slot, int mode, int count)
{
    frame_secrets secrets(format_2(), secret, 0, link_scheme::mash);
    word_transmitter words(format_2(), defaults::amplitude);
    frame_body body{ 0, mode, {}, frame_body::two_way };
    body.bytes.resize(body_bytes(format_2(), mode));
    for (; count > 0; --count) {
        store_le(&body.bytes[6], slot, 6);
        for (words.begin(secrets, slot, body); words.is_within_word(); ++slot) {
            samples.resize(samples.size() + slot_samples);
            words.next(&samples[samples.size() - slot_samples]);
        }
    }
}

} // namespace

BOOST_AUTO_TEST_CASE(a_two_way_receiver_hears_a_call_and_then_two_keys, *threaded)
{
    const key calls = key::from_seed(1), first = key::from_seed(2), second = key::from_seed(3);
    signal sent;
    add_words(sent, calls, 700, 0, 1);
    add_words(sent, first, 64, 40, 20);
    add_words(sent, second, 84, 30, 20);
    sent.resize(sent.size() + 4 * slot_samples);
    channel_config air = field(2);
    air.carrier_offset = { 1e3 };
    signals heard = through(air, { sent });

    receiver_settings settings;
    settings.antennas = settings.threads = 2;
    settings.max_carrier_offset = 5e3;
    word_receiver words(settings);
    words.listen({ { first, { 0, 0, 0 } }, { second, { 0, 0, 0 } } },
                 { { calls, { 600, 700, 800 } } });
    std::set<std::int64_t> slots;
    for (std::size_t at = 0, chunk = 0; at < heard[0].size(); at += chunk) {
        chunk = std::min<std::size_t>(chunk == 3001 ? 15000 : 3001, heard[0].size() - at);
        words.push(pointers(heard, at).data(), chunk);
        for (const hearing::word& word : words.take().words)
            if (word.body && std::int64_t(load_le(&(*word.body)[6], 6)) == word.slot)
                slots.insert(word.slot);
        if (slots.count(90)) // and a peer may name any slot
            words.listen({ { second, {} }, { calls, { 0, INT64_MAX, 0 } } }, {});
    }
    BOOST_TEST(slots.size() == 41u);
    BOOST_TEST(slots.count(700) == 1u);
}

} // namespace gr::mash::core::qa
