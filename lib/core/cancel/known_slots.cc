// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/cancel/known_slots.h"

namespace gr::mash::core {

template <typename Entries, typename Visit>
void known_slots::overlapping(Entries& all, std::int64_t first, std::int64_t last, Visit visit)
{
    constexpr int reach = slot_samples - harmless_overlap;
    for (auto each = all.upper_bound(first - reach);
         each != all.end() && each->first < last + reach;
         ++each)
        visit(each->second);
}

void known_slots::note_slot(const frame_task& slot)
{
    const frame_job& job = slot.job;
    // The track's carrier is better than what a weak slot shows.
    const bool shows_carrier = slot.result.authenticated || job.rough_carrier;
    d_links[job.link].read[job.slot & (most_parts - 1)] = { job.link,
                                                            job.slot,
                                                            job.position,
                                                            shows_carrier ? slot.result.carrier
                                                                          : job.carrier,
                                                            slot.result.interference };
}

void known_slots::add_word(const frame_task& opened)
{
    const frame_job& job = opened.job;
    const auto whole = std::make_shared<word>(word{ job.format, job.slot, opened.result.body });
    link_slots& link = d_links[job.link];
    for (int part = 0; part < job.format->modes[whole->body.mode].slots; ++part) {
        const std::optional<entry>& read = link.read[(job.slot + part) & (most_parts - 1)];
        if (!read || read->slot != job.slot + part || has(job.link, read->slot, read->position))
            continue;
        d_entries.emplace(read->position, *read)->second.of = whole;
        link.newest = std::max(link.newest, read->position);
    }
}

void known_slots::forget_before(std::int64_t position)
{
    d_entries.erase(d_entries.begin(), d_entries.lower_bound(position));
}

bool known_slots::has(int link, std::int64_t slot, std::int64_t position) const
{
    bool found = false;
    overlapping(d_entries, position, position, [&](const entry& each) {
        found |= each.link == link && each.slot == slot;
    });
    return found;
}

int known_slots::company(int link, std::int64_t position) const
{
    int count = 0;
    overlapping(
        d_entries, position, position, [&](const entry& each) { count += each.link != link; });
    return count;
}

std::vector<known_slots::entry*> known_slots::uncancelled(std::int64_t first, std::int64_t last)
{
    std::vector<entry*> found;
    overlapping(d_entries, first, last, [&](entry& each) {
        if (each.of)
            found.push_back(&each);
    });
    return found;
}

} // namespace gr::mash::core
