// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/word_assembler.h"

#include "core/dsp/vectors.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// In standard deviations, for each half of the label. A word at its threshold reaches 10 or more.
constexpr double least_evidence = 4.5;

} // namespace

word_assembler::word_assembler(const decoder_settings& settings, int link)
    : d_format(format_2()), d_secrets(settings.secrets_of(link, true)), d_codec(d_format),
      d_scaled(d_format.data_symbols())
{
}

void word_assembler::take(const frame_task& slot, const std::function<void(frame_task&)>& hand_on)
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
    kept.label = result.label;
    kept.symbols.assign(result.symbols.begin(), result.symbols.end());
    kernels().rescale(parts(kept.label.data()), kept.label.size(), scale, 0);
    kernels().rescale(parts(kept.symbols.data()), kept.symbols.size(), scale, 0);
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
            of_mode += kept->label[mode].real() / kept->noise;
            of_places += kept->label[place].imag() / kept->noise;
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
    const llr* ratios = nullptr;
    double capacity = 0;
    for (int place = 0; place < own.slots; ++place) {
        const part* kept = part_at(first + place);
        const float noise = kept ? kept->noise * own.boost : INFINITY;
        if (kept) {
            d_scaled = kept->symbols;
            kernels().rescale(parts(d_scaled.data()), d_scaled.size(), std::sqrt(own.boost), 0);
        }
        ratios = d_codec.demap_part(mode, place, kept ? d_scaled.data() : nullptr, noise);
        capacity += std::log1p(1 / noise) / own.slots;
    }
    frame_result& result = word.result;
    result.sinr = std::expm1(capacity); // at which even slots would carry as much
    result.body.mode = mode;
    result.symbols.assign(d_scaled.begin(),
                          word.kept == keep::nothing ? d_scaled.begin() : d_scaled.end());
    word.context.sample -= (word.job.slot - first) * slot_samples;
    word.context.slot = word.job.slot = first;
    d_secrets.select(first);
    result.authenticated =
        result.sinr > own.least_sinr && d_codec.decode(mode, ratios, d_secrets, result.body);
    // Their places would match the start of any longer word that follows.
    for (int place = 0; result.authenticated && place < own.slots; ++place)
        d_parts[(first + place) & (most_parts - 1)].slot.reset();
}

} // namespace gr::mash::core
