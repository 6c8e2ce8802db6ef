// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/cancel/canceller.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

using entry = known_slots::entry;

/// Takes out of `waiting` as many as can be fitted side by side, the first ones first.
std::vector<entry*> next_wave(std::vector<entry*>& waiting)
{
    std::vector<entry*> wave, rest;
    for (entry* each : waiting) {
        const auto shares_samples = [&](const entry* other) {
            return std::abs(other->position - each->position) < channel_fit::window;
        };
        (std::any_of(wave.begin(), wave.end(), shares_samples) ? rest : wave).push_back(each);
    }
    waiting = std::move(rest);
    return wave;
}

} // namespace

canceller::canceller(const receiver_settings& settings, const sample_history& input, crew& helpers)
    : known(settings.links()), d_settings(settings), d_input(input), d_crew(helpers)
{
}

void canceller::advance(std::int64_t now, std::int64_t oldest)
{
    d_now = now;
    known.forget_before(oldest);
}

const sample_history& canceller::clear(std::int64_t first, std::int64_t last, int reader)
{
    if (!d_residual) {
        d_residual = sample_history::residual_of(d_input);
        for (int thread = 0; thread < d_crew.threads(); ++thread)
            d_benches.emplace_back(d_input.antennas());
    }
    d_residual->catch_up(d_now);

    std::vector<entry*> waiting = known.uncancelled(first, last);
    const auto is_own = [&](const entry* each) { return each->link == reader; };
    waiting.erase(std::remove_if(waiting.begin(), waiting.end(), is_own), waiting.end());
    // A fit takes a little of every other signal with it, so the loudest go first.
    std::stable_sort(waiting.begin(), waiting.end(), [](const entry* a, const entry* b) {
        return a->interference < b->interference;
    });
    while (!waiting.empty()) {
        const std::vector<entry*> wave = next_wave(waiting);
        for (const entry* each : wave)
            encode(*each);
        d_crew.share(wave.size(), [&](int n, int thread) { subtract(*wave[n], thread); });
        for (entry* each : wave)
            each->of.reset();
    }
    return *d_residual;
}

frame_secrets& canceller::secrets_for(const entry& slot, int thread)
{
    auto& made = d_benches[thread].secrets;
    const std::pair whose(slot.link, slot.of->format);
    if (!made.count(whose))
        made.emplace(whose, d_settings.secrets_of(slot.link, *slot.of->format));
    return made.at(whose);
}

/// The slot's whole word, unless that is done.
void canceller::encode(const entry& slot)
{
    known_slots::word& word = *slot.of;
    if (!word.data.empty())
        return;
    const air_format& format = *word.format;
    word.data.resize(format.modes[word.body.mode].slots * format.data_symbols());
    frame_secrets& secrets = secrets_for(slot, 0);
    secrets.select(word.first_slot);
    d_codecs.try_emplace(&format, format)
        .first->second.encode(word.body, secrets, word.data.data());
}

void canceller::subtract(const entry& slot, int thread)
{
    const known_slots::word& word = *slot.of;
    const int part = slot.slot - word.first_slot;
    bench& own = d_benches[thread];
    frame_secrets& secrets = secrets_for(slot, thread);
    secrets.select(slot.slot);
    secrets.write_slot(
        word.body.mode, part, &word.data[part * word.format->data_symbols()], own.symbols.data());
    own.fit.subtract(own.symbols.data(), slot.position, slot.carrier, *d_residual);
}

} // namespace gr::mash::core
