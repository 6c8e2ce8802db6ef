// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/model.h"

#include <algorithm>
#include <numeric>

namespace gr::mash::core {

const std::vector<const model*>& models()
{
    extern const model echoes, motion, bursts, image, compression;
    static const std::vector table{ &echoes, &motion, &bursts, &image, &compression };
    return table;
}

const std::vector<term>& terms()
{
    static const std::vector<term> all = [] {
        std::vector<term> listed;
        for (const model* source : models())
            for (int index = 0; index < source->terms; ++index)
                listed.push_back({ source, index });
        if (listed.size() > model_set::most_terms)
            throw std::logic_error("the models have more terms than a model_set holds");
        return listed;
    }();
    return all;
}

model_set model_set::plain(int taps)
{
    model_set fixed;
    fixed.taps[0] = taps;
    return fixed;
}

int model_set::all_taps() const { return std::accumulate(taps.begin(), taps.end(), 0); }

int model_set::moving_terms() const
{
    int count = 0;
    for (std::size_t n = 0; n < terms().size(); ++n)
        count += taps[n] && terms()[n].source->envelope;
    return count;
}

bool model_set::is_within(const model_set& other, int spare) const
{
    return !(screens & ~other.screens) && !(repairs & ~other.repairs) &&
           taps[0] <= other.taps[0] + spare &&
           std::equal(taps.begin() + 1, taps.end(), other.taps.begin() + 1, std::less_equal<>());
}

model_set model_set::joined(const model_set& other) const
{
    model_set both = *this;
    for (int n = 0; n < most_terms; ++n)
        both.taps[n] = std::max(taps[n], other.taps[n]);
    both.screens |= other.screens;
    both.repairs |= other.repairs;
    return both;
}

std::string model_set::name(int usual_taps) const
{
    std::string text;
    for (std::size_t index = 0; index < models().size(); ++index) {
        bool used = screens >> index & 1;
        for (std::size_t n = 0; n < terms().size(); ++n)
            used |= terms()[n].source == models()[index] && taps[n] > (n ? 0 : usual_taps);
        if (used)
            text += "+" + std::string(models()[index]->name);
    }
    for (std::size_t index = 0; index < core::repairs().size(); ++index)
        if (repairs >> index & 1)
            text += "+" + std::string(core::repairs()[index]->name);
    return text.empty() ? "fixed" : text.substr(1);
}

} // namespace gr::mash::core
