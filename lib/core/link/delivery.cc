// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/link/delivery.h"

namespace gr::mash::core {

delivery::delivery(const receiver_settings& settings)
    : d_settings(settings), d_totals(settings.links())
{
    for (int link = 0; link < settings.links(); ++link)
        d_links.emplace_back([this](const frame_task& word) { send(word); });
}

void delivery::accept(const frame_task& task, link_status& totals)
{
    stream& link = d_links[task.job.link];
    const frame_body& body = task.result.body;
    if (link.guard.take(task.job.slot + d_report.mode.slots - 1, body)) {
        const bool cut = totals.runs > 0 && !totals.ended;
        totals.runs_cut += cut;
        ++totals.runs;
        link.packets.begin_run(cut);
    }
    link.packets.take(body, d_complete);
    totals.packets_lost = link.packets.lost();
    totals.next_sequence = link.packets.next_sequence();
    totals.ended = body_header::read(body).closes();
    ++(task.result.withheld ? totals.frames_failed : totals.frames);
    if (!task.result.withheld)
        totals.latest = d_report;
    for (packet& whole : d_complete) {
        whole.link = task.job.link;
        whole.slot = task.job.slot;
        whole.sinr_db = d_report.sinr_db;
        whole.carrier_offset_hz = d_report.carrier_offset_hz;
        ++totals.packets;
        totals.bytes += whole.bytes.size();
    }
}

void delivery::take(frame_task& task)
{
    task.news = {};
    if (on_slot)
        on_slot(task);
    if (d_known)
        d_known->note_slot(task);
    const frame_job& job = task.job;
    auto words = d_links[job.link].words.try_emplace(job.format, d_settings, job.link, *job.format);
    words.first->second.take(task, [&](const frame_task& word) { task.news = take_word(word); });
}

word_news delivery::take_word(const frame_task& task)
{
    const bool authentic = task.result.authenticated;
    word_news news;
    news.accepted = authentic && guard(task.job.link).is_new(task.job.slot, task.result.body);
    news.refused = !news.accepted;
    news.closes = authentic && body_header::read(task.result.body).closes();
    news.mode = task.result.body.mode;
    if (d_known && news.accepted)
        d_known->add_word(task);
    if (d_known && (news.accepted || !authentic))
        d_links[task.job.link].queue.add(task, d_lets_wait);
    else
        send(task);
    return news;
}

/// Counts a word, and hands it on unless it is a replay.
void delivery::send(const frame_task& task)
{
    const bool authentic = task.result.authenticated;
    d_report = report_of(task, d_settings);
    d_complete.clear();
    {
        std::lock_guard lock(d_mutex);
        link_status& totals = d_totals[task.job.link];
        if (authentic && guard(task.job.link).is_new(task.job.slot, task.result.body)) {
            accept(task, totals);
        } else if (authentic) {
            ++totals.frames_replayed;
            return;
        } else if (totals.ended && !task.job.rough_carrier) {
            return; // a prediction from before the end was known
        } else {
            ++totals.frames_failed;
        }
    }
    if (on_word)
        on_word(task);
    if (on_frame) {
        if (task.kept != keep::nothing)
            d_report.symbols = task.result.symbols;
        if (const std::vector<raw_frame>& raw = task.result.raw; !raw.empty()) {
            d_report.raw = raw.back();
            d_report.earlier_raw.assign(raw.begin(), raw.end() - 1);
        }
        on_frame(d_report);
    }
    if (on_packet)
        for (const packet& whole : d_complete)
            on_packet(whole);
}

void delivery::expire(std::int64_t position)
{
    for (stream& link : d_links)
        link.queue.expire(position);
}

void delivery::set_locked(int link, bool locked)
{
    std::lock_guard lock(d_mutex);
    link_status& totals = d_totals[link];
    totals.locks += locked && !totals.locked;
    totals.locked = locked;
}

std::vector<link_status> delivery::totals() const
{
    std::lock_guard lock(d_mutex);
    return d_totals;
}

} // namespace gr::mash::core
