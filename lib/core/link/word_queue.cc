// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/word_queue.h"

namespace gr::mash::core {
namespace {

int slots_of(const frame_task& word) { return word.job.format->modes[word.result.body.mode].slots; }

bool share_slots(const frame_task& a, const frame_task& b)
{
    return a.job.slot < b.job.slot + slots_of(b) && b.job.slot < a.job.slot + slots_of(a);
}

/// Takes out the words that meet the `condition`, in their order, and hands each to `take`.
template <typename Words, typename Condition, typename Take>
void take_out(Words& all, Condition condition, Take take)
{
    for (auto each = all.begin(); each != all.end();)
        if (const auto own = each++; condition(own->second))
            take(all.extract(own).mapped());
}

} // namespace

void word_queue::add(const frame_task& word, bool may_wait)
{
    if (!word.result.authenticated)
        return add_failed(word);
    if (!d_opened.empty() && d_opened.begin()->second.result.body.run_id != word.result.body.run_id)
        give_up_before(INT64_MAX);
    take_out(
        d_failed, [&](const frame_task& old) { return share_slots(old, word); }, [](auto&&) {});
    if (d_opened.empty() && d_failed.empty() && !follows_hole(word))
        return d_out(word); // the usual way, without a copy
    d_opened.try_emplace(word.job.slot, word);
    give_up_before(may_wait ? INT64_MIN : word.job.slot);
}

void word_queue::add_failed(const frame_task& word)
{
    if (word.job.slot <= d_guard.last_slot())
        return d_out(word);
    for (const auto& [slot, opened] : d_opened)
        if (share_slots(opened, word))
            return;
    d_failed.insert_or_assign(word.job.slot, word);
}

/// A hole has room for a word. Before a run's first, only a failure shows one.
bool word_queue::follows_hole(const frame_task& word) const
{
    if (d_guard.is_present_run(word.result.body))
        return word.job.slot - d_guard.last_slot() > slots_of(word);
    return !d_failed.empty() && d_failed.begin()->first < word.job.slot;
}

void word_queue::give_up_before(std::int64_t slot)
{
    while (!d_opened.empty()) {
        const auto first = d_opened.begin();
        if (first->first > slot && follows_hole(first->second))
            break;
        take_out(
            d_failed, [&](const frame_task& old) { return old.job.slot < first->first; }, d_out);
        d_out(d_opened.extract(first).mapped());
    }
}

void word_queue::expire(std::int64_t position)
{
    take_out(
        d_failed, [&](const frame_task& word) { return word.job.position < position; }, d_out);
}

} // namespace gr::mash::core
