// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/decode/word_assembler.h"

#include "core/decode/outside_detector.h"
#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// In standard deviations, for each half of the label. A word at its threshold reaches 10 or more.
constexpr double least_evidence = 4.5;

} // namespace

word_assembler::word_assembler(const receiver_settings& settings,
                               int link,
                               const air_format& format)
    : d_format(format), d_secrets(settings.secrets_of(link, format)), d_codec(format)
{
}

void word_assembler::take(const frame_task& slot,
                          const std::function<void(const frame_task&)>& hand_on)
{
    const auto end_words_at = [&](std::int64_t last) {
        for (std::size_t mode = 0; mode < d_format.modes.size(); ++mode)
            if (const int slots = d_format.modes[mode].slots;
                slots > 1 && word_shows(mode, last + 1 - slots)) {
                frame_task word = d_latest;
                decode(mode, last + 1 - slots, word);
                hand_on(word);
            }
    };
    const std::int64_t number = slot.job.slot, before = d_last_slot.value_or(number);
    for (std::int64_t lost = before + 1; lost < std::min(number, before + most_parts); ++lost)
        end_words_at(lost);
    d_last_slot = number;
    keep_part(slot);
    end_words_at(number);
    if (slot.result.is_whole(d_format))
        hand_on(slot);
}

void word_assembler::keep_part(const frame_task& slot)
{
    const frame_result& result = slot.result;
    part& kept = d_parts[slot.job.slot & (most_parts - 1)];
    kept.slot.reset();
    if (result.authenticated || result.symbols.empty())
        return;
    const float boost = d_format.modes[result.body.mode].boost, scale = 1 / std::sqrt(boost);
    kept.slot = slot.job.slot;
    kept.noise = 1 / (result.sinr * boost);
    frame_result& own = kept.result = result;
    kernels().rescale(parts(own.label.data()), own.label.size(), scale, 0);
    kernels().rescale(parts(own.symbols.data()), own.symbols.size(), scale, 0);
    d_latest = slot;
}

const word_assembler::part* word_assembler::part_at(std::int64_t slot) const
{
    const part& kept = d_parts[slot & (most_parts - 1)];
    return kept.slot == slot ? &kept : nullptr;
}

/// Both halves of the labels must stand out of the noise, and be nearer to their due than to 0.
bool word_assembler::word_shows(int mode, std::int64_t first) const
{
    double of_mode = 0, of_places = 0, weights = 0;
    for (int place = 0; place < d_format.modes[mode].slots; ++place)
        if (const part* kept = part_at(first + place)) {
            of_mode += kept->result.label[mode].real() / kept->noise;
            of_places += kept->result.label[place].imag() / kept->noise;
            weights += 1 / kept->noise;
        }
    const double due = weights / std::sqrt(d_format.modes[mode].boost);
    return std::min(of_mode, of_places) >
           std::max(due / 2, least_evidence * std::sqrt(weights / most_parts));
}

/// `word` comes as a copy of its latest part.
void word_assembler::decode(int mode, std::int64_t first, frame_task& word)
{
    const core::mode& own = d_format.modes[mode];
    frame_result& result = word.result;
    std::vector<const frame_result*> slots(own.slots);
    std::vector<float> noises(own.slots, INFINITY);
    for (int place = 0; place < own.slots; ++place) {
        if (const part* kept = part_at(first + place)) {
            slots[place] = &kept->result;
            noises[place] = kept->noise * own.boost;
            result.symbols = kept->result.symbols;
            kernels().rescale(
                parts(result.symbols.data()), result.symbols.size(), std::sqrt(own.boost), 0);
        }
        d_codec.demap(mode, place, slots[place] ? result.symbols.data() : nullptr, noises[place]);
    }
    for (int place = 0; place < own.slots; ++place)
        if (slots[place] && slots[place]->rough) // the last part tells what it would have had
            noises[place] = std::min(noises[place], noises.back());
    result.sinr = even_sinr(noises);
    result.body.mode = mode;
    word.context.sample -= (word.job.slot - first) * slot_samples;
    word.context.slot = word.job.slot = first;
    d_secrets.select(first);
    result.authenticated =
        result.sinr > own.least_sinr && d_codec.decode(mode, d_secrets, result.body);
    result.seen = true;
    if (!result.outside.empty())
        open_outside(slots, d_codec, d_secrets, result);
    if (word.kept == keep::samples)
        gather_samples(slots, word);
    // Their places would match the start of any longer word that follows.
    for (int place = 0; result.authenticated && place < own.slots; ++place)
        d_parts[(first + place) & (most_parts - 1)].slot.reset();
}

/// Each slot's, with what the whole word now tells of it.
void word_assembler::gather_samples(const std::vector<const frame_result*>& slots, frame_task& word)
{
    frame_result& result = word.result;
    const int count = d_format.data_symbols();
    buffer<cf32> sent(slots.size() * count);
    const bool is_known = result.authenticated && !result.withheld;
    if (is_known)
        d_codec.encode(result.body, d_secrets, sent.data());
    result.raw.clear();
    for (std::size_t place = 0; place < slots.size(); ++place) {
        if (!slots[place])
            continue;
        raw_frame& raw = result.raw.emplace_back(slots[place]->raw.front());
        raw.part = place;
        d_secrets.select(word.job.slot + place);
        note_known(d_secrets, result.body.mode, raw);
        raw.symbols = slots[place]->symbols;
        kernels().rescale(
            parts(raw.symbols.data()), count, std::sqrt(d_format.modes[result.body.mode].boost), 0);
        if (is_known)
            raw.sent.assign(&sent[place * count], &sent[place * count] + count);
    }
}

} // namespace gr::mash::core
