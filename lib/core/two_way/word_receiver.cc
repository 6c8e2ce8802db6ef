// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/two_way/word_receiver.h"

#include <utility>

namespace gr::mash::core {
namespace {

/// A century. The peer names its slot numbers, and any must be safe.
constexpr double latest_s = 3e9;
/// Waking a thread costs more than it saves, until so many slots wait at once.
constexpr std::size_t slots_worth_sharing = 3;

receiver_settings for_format_2(receiver_settings settings)
{
    settings.keys = { key::from_seed(0) }; // so that the rest can be checked
    settings.formats = { &format_2() };
    return settings;
}

template <typename Item>
void move_to_end(std::vector<Item>& from, std::vector<Item>& to)
{
    std::move(from.begin(), from.end(), std::back_inserter(to));
    from.clear();
}

} // namespace

word_receiver::connection::connection(const receiver_settings& settings, std::int64_t slot)
    : secret(settings.keys.front()), samp_rate(settings.samp_rate), link(settings)
{
    link.on_slot([this](const frame_task& task) { found.add_slot(task); });
    link.on_word([this](const frame_task& task) { found.add_word(secret, task); });
    set_slot(slot);
}

void word_receiver::connection::set_slot(std::int64_t slot)
{
    link.set_time(std::clamp(double(slot) * slot_samples / samp_rate, 0.0, latest_s));
}

word_receiver::word_receiver(const receiver_settings& settings)
    : wanted(for_format_2(settings)), d_settings(wanted.get()), d_input(d_settings)
{
}

void word_receiver::listen(std::vector<wish> connections, std::vector<wish> calls)
{
    std::lock_guard lock(d_mutex);
    d_wishes.emplace(std::move(connections), std::move(calls));
}

void word_receiver::heed_wishes()
{
    std::list<connection> made, ended; // outside the lock, since threads begin and end with them
    std::unique_lock lock(d_mutex);
    const auto wishes = std::exchange(d_wishes, std::nullopt);
    lock.unlock();
    if (!wishes)
        return;
    const auto has = [](const auto& some, const key& secret) {
        return std::any_of(
            some.begin(), some.end(), [&](const auto& each) { return each.secret == secret; });
    };
    receiver_settings settings = d_settings;
    for (const wish& each : wishes->first) {
        settings.keys = { each.secret };
        if (!has(d_connections, each.secret))
            made.emplace_back(settings, each.numbers.centre).link.glimpses = glimpses;
    }
    lock.lock();
    for (auto each = d_connections.begin(); each != d_connections.end();)
        if (const auto own = each++; !has(wishes->first, own->secret))
            ended.splice(ended.end(), d_connections, own);
    d_connections.splice(d_connections.end(), made);
    lock.unlock();

    settings.keys.clear();
    std::vector<span> numbers;
    for (const wish& each : wishes->second) {
        settings.keys.push_back(each.secret);
        numbers.push_back(each.numbers);
    }
    if (numbers.empty())
        return d_calls.reset();
    if (!d_calls || d_calls->keys() != settings.keys)
        d_calls.emplace(settings, d_input, d_calls_found);
    d_calls->expect(std::move(numbers));
}

void word_receiver::push(const cf32* const* antennas, std::size_t count)
{
    if (wanted.has_news()) {
        wanted.bring_to(d_settings);
        d_calls.reset();
        for (connection& each : d_connections)
            each.link.wanted.set(d_settings);
    }
    heed_wishes();
    for (connection& each : d_connections) {
        each.link.use_threads(count >= slots_worth_sharing * slot_samples);
        each.link.push(antennas, count);
    }
    if (!d_calls) // a connection has its own history, and watches the levels
        return d_input.pass_over(count);
    for (std::size_t done = 0; done < count; done += slot_samples) {
        d_input.append(antennas, done, std::min<std::size_t>(count - done, slot_samples));
        d_calls->advance();
    }
    glimpses->offer(d_input.history());
}

void word_receiver::note_pace(const pace& last)
{
    for (connection& each : d_connections)
        each.link.note_pace(last);
}

/// A caller that a gap has moved is simply found again.
void word_receiver::stamp(long double seconds)
{
    const std::int64_t step = d_input.stamp(seconds);
    if (step > 0)
        d_input.count_loss(step);
    for (connection& each : d_connections)
        each.link.step(step);
}

hearing word_receiver::take()
{
    hearing all = std::exchange(d_calls_found, {});
    for (connection& each : d_connections) {
        each.link.drain();
        // Underflows and unannounced losses add up, and would in time pass any fixed limit.
        for (const hearing::word& word : each.found.words)
            if (word.body)
                each.set_slot(word.slot + format_2().modes[word.mode].slots);
        move_to_end(each.found.slots, all.slots);
        move_to_end(each.found.words, all.words);
    }
    return all;
}

receiver_status word_receiver::status() const
{
    receiver_status status = d_input.describe();
    std::lock_guard lock(d_mutex);
    for (const connection& each : d_connections) {
        const receiver_status own = each.link.status();
        if (status.links.empty()) {
            status.power_dbfs = own.power_dbfs;
            status.clipping = own.clipping;
            status.dead = own.dead;
        }
        status.links.push_back(own.links.front());
        status.shedding |= own.shedding;
    }
    return status;
}

} // namespace gr::mash::core
