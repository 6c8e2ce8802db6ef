// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/trellis.h"

#include "core/dsp/kernels.h"

#include <algorithm>

namespace gr::mash::core {
namespace {

/// A state holds so many bits, and so many of the closing zeros bring it to 0.
constexpr int memory = 6;
static_assert(viterbi_states == 1 << memory);

} // namespace

trellis::trellis(const int (&polynomials)[2], int bytes, int most_paths)
    : d_polynomials(polynomials), d_bytes(bytes), d_steps(8 * bytes + memory),
      d_most_paths(most_paths), d_states(most_paths * d_steps)
{
}

void trellis::search(const std::uint8_t* soft)
{
    d_leads.resize(d_steps * viterbi_states);
    kernels().viterbi(d_polynomials, soft, d_steps, d_leads.data());
    d_paths = 0;
    d_detours.clear();
}

int trellis::lead(int step, int state) const
{
    return d_leads[step * viterbi_states + state % 2 * (viterbi_states / 2) + state / 2];
}

/// From the latest path, before its own detour. Only those are kept that can still have a turn.
void trellis::offer_detours(const detour& taken)
{
    const std::uint8_t* states = &d_states[(d_paths - 1) * d_steps];
    const std::size_t room = d_most_paths - d_paths;
    const auto dearer = [](const detour& a, const detour& b) { return a.cost > b.cost; };
    for (int step = memory; step < taken.step; ++step) {
        const detour other{ taken.cost + std::abs(lead(step, states[step])), d_paths - 1, step };
        if (d_detours.size() == room && !dearer(d_detours.front(), other))
            continue;
        d_detours.insert(std::lower_bound(d_detours.begin(), d_detours.end(), other, dearer),
                         other);
        if (d_detours.size() > room)
            d_detours.erase(d_detours.begin());
    }
}

bool trellis::next(std::uint8_t* block)
{
    if (d_paths == d_most_paths)
        return false;
    std::uint8_t* states = &d_states[d_paths * d_steps];
    const bool is_best = d_paths == 0;
    if (is_best) {
        d_last = { 0, 0, d_steps };
        states[d_steps - 1] = 0;
    } else {
        offer_detours(d_last);
        d_last = d_detours.back();
        d_detours.pop_back();
        std::copy_n(&d_states[d_last.parent * d_steps], d_steps, states);
    }
    ++d_paths;
    unsigned state = states[std::min(d_last.step, d_steps - 1)];
    for (int step = std::min(d_last.step, d_steps - 1); step > 0; --step) {
        for (const int odd : { 0, 1 })
            __builtin_prefetch(&d_leads[(2 * std::max(step - 8, 0) + odd) * viterbi_states / 2]);
        const bool from_high = (lead(step, state) > 0) != (step == d_last.step);
        state = state / 2 + from_high * (viterbi_states / 2);
        if (!is_best && states[step - 1] == state)
            break; // it has met its parent again
        states[step - 1] = state;
    }
    for (int byte = 0; byte < d_bytes; ++byte) {
        unsigned bits = 0;
        for (int bit = 0; bit < 8; ++bit)
            bits |= (states[8 * byte + bit] & 1) << bit;
        block[byte] = bits;
    }
    return true;
}

} // namespace gr::mash::core
