// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/testbed/mark_reader.h"

namespace gr::mash::core {
namespace {

/// A fit that gives less than this of its usual SINR may sit in a side lobe of the pulse.
constexpr double doubtful_share = 0.5;
/// That usual share grows by this with each mark, so that a poor fit is questioned now and then.
constexpr double growing_doubt = 1.05;
/// A mark with another message has 27 % of its power in common with the one due, and so shows an
/// SINR of 0.08 at most. Noise shows 0.02 at most.
constexpr double confirming_sinr = 0.16;
/// A search wins if it lowers the cost by this much, which is more than chance does.
constexpr double telling_cost = 0.05;

} // namespace

mark_reader::mark_reader(const receiver_settings& settings,
                         const sample_history& history,
                         symbol_sampler& sampler)
    : d_settings(settings), d_decoder(settings, history, mark_format()), d_sampler(sampler),
      d_fit(sampler, d_residual, settings.antennas),
      d_images(sampler, d_residual, settings.antennas), d_symbols(max_users * slot_symbols)
{
}

std::optional<mark> mark_reader::open(const sighting& near, int user, effort spent)
{
    frame_task task;
    task.job = { user, near.slot, near.position, /*fraction=*/0, near.carrier, &mark_format() };
    task.job.model = model_set::plain(tap_limits(d_settings).usual);
    task.job.rough_carrier = spent == effort::sighting;
    task.job.persist = spent != effort::brief;
    d_decoder.decode(task);
    const frame_result& result = task.result;
    const auto message = result.authenticated ? mark_message::read(result.body) : std::nullopt;
    if (!message)
        return std::nullopt;
    const sighting seen{
        near.slot, std::llround(result.position), result.carrier, 0, &mark_format()
    };
    return mark{ seen, user, *message, result.sinr };
}

void mark_reader::select(const mark& known, double step)
{
    const int users = known.message.system.users;
    const frame_body body = known.message.body();
    for (int user = 0; user < users; ++user) {
        if (user == int(d_writers.size()))
            d_writers.emplace_back(d_settings.keys[0], user);
        d_writers[user].write(known.seen.slot, body, &d_symbols[user * slot_symbols]);
    }
    d_sampler.load(known.seen.position, known.seen.carrier);
    d_residual.select(d_symbols.data(), users);
    d_fit.select(step);
}

mark mark_reader::timed(mark opened, double step, const std::optional<chain_delays>& expected)
{
    select(opened, step);
    chain_delays& best = opened.delays;
    d_usual_share = std::min(growing_doubt * d_usual_share, 1.0);
    if (expected)
        best = d_fit.refine(*expected);
    if (!expected || !(best.sinr > doubtful_share * d_usual_share * opened.sinr)) {
        if (chain_delays found = d_fit.search(); !expected || found.cost < best.cost - telling_cost)
            best = std::move(found);
        d_usual_share = best.sinr / opened.sinr;
    }
    d_images.learn(opened.seen.position, opened.seen.carrier, best.offsets, step);
    return opened;
}

std::optional<mark> mark_reader::confirmed(mark due, double step, const chain_delays& expected)
{
    select(due, step);
    due.delays = d_fit.refine(expected);
    return due.delays.strongest > confirming_sinr ? std::optional(due) : std::nullopt;
}

} // namespace gr::mash::core
