// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/nulling/model_choice.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <numeric>

namespace gr::mash::core {
namespace {

/// Timing is known to about a sample, and the filter takes up the rest.
constexpr int least_taps = 5;
/// With more antennas than this, their paths and skews differ enough to stand in for two taps. A
/// link with noise to spare may have as few.
constexpr int many_antennas = 8, least_spared_taps = 3;
/// A probe has up to this many weights, and this many taps however many antennas there are.
constexpr int probed_weights = 108, least_probed_taps = 9;

/// A weight fits one column's worth of noise, and adds as much to the symbols (Akaike).
constexpr double chance_per_weight = 2;
/// A failed slot tries what explains this share of its residual, beyond chance: five standard
/// deviations for 16 weights.
constexpr double telling_share = 0.01;
/// A term gets the fewest taps that give this much of its best gain.
constexpr double enough_gain = 0.9;

/// The antennas' own taps are dropped while they cost less than 0.35 dB. Any other term slows the
/// receiver far more, so for those errors under -20 dB count little.
constexpr double tolerated_loss = 0.085;
constexpr double extra_floor = 0.01;
/// Under an SINR of 5 dB, a tenth of a decibel decides slots. The loss is then 0.06 dB.
constexpr double thin_margin_noise = 0.3, thin_margin_loss = 0.015;
/// A slot that decodes takes up a further model for 1 dB. Errors under -17 dB count little.
constexpr double new_model_gain = 0.2, new_model_floor = 0.02;

/// Echoes that the taps do not span leave no evidence while the signal is lost in them: the
/// residual is then the filter's own output. So a lost fit, with less than this share explained in
/// other ways, tries a long filter.
constexpr double little_gain = 0.15;
constexpr int long_weights = 84;
/// With more noise than this, no signal shows that would justify a yet longer one.
constexpr double unseen_noise = 6;

/// A term's turn can be told from its other work while it is under this, in radians squared, and
/// the fixed part of the filter passes no more than this many times the signal.
constexpr double small_turn = 0.03, little_leak = 1.2;

constexpr int odd_within(int count) { return (count - 1) | 1; }

/// The error that a term must save to be worth its time. The losses of moving terms add up, so they
/// share what one may lose.
double worthwhile(const model_set& model, int term, double error)
{
    if (terms()[term].source->envelope)
        return tolerated_loss * (error + extra_floor) / std::max(model.moving_terms(), 1);
    if (term == 0 && error > thin_margin_noise)
        return thin_margin_loss * error;
    return tolerated_loss * (error + (term ? extra_floor : error_floor));
}

/// What a moving term spends on turning the whole output. The gain profile does that without it.
/// `signal` is the signal's energy at the output.
double phase_energy(const space_time_filter& filter, int term, double signal)
{
    const int own = filter.first_of(1), first = filter.first_of(term);
    const int shared = std::min(own, filter.first_of(term + 1) - first);
    const cf64* weights = filter.weights();
    cf64 along = 0;
    double output = 0;
    for (int i = 0; i < own; ++i) {
        cf64 channel = 0;
        for (int j = 0; j < own; ++j)
            channel += filter.covariance()(i, j) * weights[j];
        output += std::real(std::conj(weights[i]) * channel);
        along += i < shared ? std::conj(weights[first + i]) * channel : 0;
    }
    const bool readable = output > 0 && output < little_leak * signal;
    return readable ? std::min(along.imag() * along.imag() / output, small_turn * signal) : 0;
}

} // namespace

tap_limits::tap_limits(const receiver_settings& settings) : fixed(settings.fixed_filter)
{
    const int antennas = settings.antennas, chosen = settings.taps;
    least = chosen ? chosen : antennas > many_antennas ? least_spared_taps : least_taps;
    // Fewer antennas need more taps to null the same echoes.
    usual = chosen ? chosen : antennas <= 2 ? 15 : antennas <= 4 ? 9 : 7;
    const int affordable = odd_within(probed_weights / antennas);
    probed = chosen ? chosen : std::clamp(affordable, least_probed_taps, probed_taps);
}

model_choice::model_choice(slot_covariance& slot, const tap_limits& limits)
    : d_format(slot.format()), d_inputs(slot.inputs()), d_limits(limits), d_trial(d_inputs),
      d_match(max_stacked_rows)
{
}

/// From a covariance in d_factor and a cross-correlation in d_match: entry n is the energy that n
/// taps from row `first` on explain, less `chance` for each weight. Empty if there is no factor.
std::vector<double> model_choice::gains_by_tap(int first, bool precise, double chance)
{
    d_work += factor_work(d_factor.rows);
    if (!factor_covariance(d_factor, precise))
        return {};
    solve_lower(d_factor, d_match.data());
    std::vector<double> gains{ 0 };
    for (int i = first; i < d_factor.rows; ++i) {
        if ((i - first) % d_inputs.antennas() == 0)
            gains.push_back(double(gains.back()));
        gains.back() += std::norm(d_match[i]) - chance;
    }
    return gains;
}

model_choice::offer
model_choice::best_offer(int term, const model_set& present, int most, const fit_error& left)
{
    const int held = present.taps[term];
    if (most <= held)
        return { term, held, 0 };
    // Only the antennas' own taps cancel each other deeply enough to need the precision.
    const bool precise = present.precise && term == 0;
    const stage_timer timer("evidence");
    d_trial.sum(term, most, precise, d_factor, d_match.data());
    const auto gains = gains_by_tap(0, precise, chance_per_weight * d_residual_power);
    if (gains.empty())
        return { term, held, 0 };

    double best = 0;
    for (int taps = odd_within(held + 2); taps <= most; taps += 2)
        best = std::max(best, gains[taps] - gains[held]);
    int taps = odd_within(held + 2);
    while (best > 0 && gains[taps] - gains[held] < enough_gain * best)
        taps += 2;
    return { term, taps, best / (d_residual_power * left.columns) };
}

std::vector<model_choice::offer>
model_choice::offers(const model_set& present, const fit_error& left, aim why)
{
    const int own = present.taps[0];
    const int room = max_stacked_rows / d_inputs.antennas() - present.all_taps();
    d_trial.select(left.residual, left.mask);
    std::vector<offer> found;
    int wanted = 0; // the last term that is held or offered
    for (int term = 0; term < (d_limits.fixed ? 1 : int(terms().size())); ++term) {
        // A model is followed for two terms past its last useful one.
        const int index = terms()[term].index, held = present.taps[term];
        if (!held && index > 0 && term - wanted > std::min(index, 2))
            continue;
        int most = held || own > d_limits.usual ? std::max(own, held + 2) : least_taps;
        if (term == 0 && d_limits.least == d_limits.probed)
            most = own;
        else if (term == 0 && why == aim::margin)
            most = std::max(d_limits.probed, own * 3 / 2);
        else if (term == 0 && why == aim::repair)
            most = own + own / 2 + 2;
        else if (term == 0)
            most = left.noise > unseen_noise && own == present.all_taps() ? own : max_taps;
        most = odd_within(std::min({ most, held + room, max_taps }));
        const offer best = best_offer(term, present, most, left);
        double least = telling_share;
        if (why == aim::margin && term && !held && !index)
            least = new_model_gain * (1 + new_model_floor / left.noise);
        else if (why == aim::margin)
            least = worthwhile(present, term, left.noise) / left.noise;
        if (best.gain > least)
            found.push_back(best);
        if (held || best.gain > least)
            wanted = term;
    }
    return found;
}

model_set model_choice::grown(const model_set& present, const fit_error& left, aim why)
{
    const auto add_power = [](double sum, cf32 value) { return sum + std::norm(value); };
    d_residual_power =
        std::accumulate(left.residual, left.residual + d_format.length(), 0.0, add_power) /
        left.columns;
    if (!(d_residual_power > 0))
        return present;
    if (why == aim::repair && left.noise > lost_noise)
        why = aim::rescue;
    std::vector<offer> found = offers(present, left, why);
    const auto per_tap = [&](const offer& o) { return o.gain / (o.taps - present.taps[o.term]); };
    std::stable_sort(found.begin(), found.end(), [&](const offer& a, const offer& b) {
        return per_tap(a) > per_tap(b);
    });

    const int antennas = d_inputs.antennas(), own = present.taps[0];
    const auto add_gain = [](double sum, const offer& each) { return sum + each.gain; };
    const bool unexplained =
        left.noise > lost_noise
            ? std::accumulate(found.begin(), found.end(), 0.0, add_gain) < little_gain
            : found.empty();
    if (why == aim::rescue && unexplained && d_limits.least < d_limits.probed) {
        const int longer = left.noise < unseen_noise ? own * 3 / 2 : 0;
        const int taps = std::max(long_weights / std::max(antennas, 2), longer);
        found.push_back({ 0, std::min(taps, max_taps), 0 });
    }

    model_set larger = present;
    for (const offer& next : found) {
        const int held = larger.taps[next.term];
        const int room = max_stacked_rows / antennas - larger.all_taps();
        larger.taps[next.term] = std::max(held, odd_within(std::min(next.taps, held + room)));
    }
    return larger;
}

model_set model_choice::pruned(const space_time_filter& filter,
                               const fit_error& left,
                               double misfit,
                               double gain,
                               double spare)
{
    const bool is_free = d_limits.least < d_limits.probed;
    const int fewest = spare > 0 && is_free ? least_spared_taps : d_limits.least;
    const view& covariance = filter.covariance();
    model_set least = filter.shape();
    // The cross-correlation that the weights answer to.
    std::vector<cf64> match(filter.size());
    multiply(covariance, filter.weights(), match.data());
    for (int i = 0; i < filter.size(); ++i)
        match[i] += loading(least.precise) * covariance(i, i).real() * filter.weights()[i];

    // In the signal's energy. Each term may take half of what is left, and the first all of it.
    double room = spare / (1 + spare * gain) * gain * gain * left.columns;
    // With a term's rows last, one factor tells what each of its lengths would achieve.
    std::vector<int> order;
    const auto append = [&](int term) {
        for (int i = 0; i < least.taps[term] * filter.antennas(); ++i)
            order.push_back(filter.first_of(term) + i);
    };
    for (int term = terms().size() - 1; term >= 0; --term) {
        const int held = least.taps[term];
        if (held <= (term ? 0 : fewest))
            continue;
        order.clear();
        for (int other = 0; other < int(terms().size()); ++other)
            if (other != term)
                append(other);
        const int first = order.size();
        append(term);
        const int size = order.size();
        d_factor.reset(size, size);
        for (int j = 0; j < size; ++j) {
            d_match[j] = match[order[j]];
            for (int i = j; i < size; ++i)
                d_factor.set(j, i, covariance(order[j], order[i]));
        }
        const auto gains = gains_by_tap(first, least.precise, chance_per_weight * misfit);
        const double signal = gain * gain * left.columns;
        const double usual = worthwhile(least, term, left.noise) * signal;
        const double slack = usual + (term ? room / 2 : room);
        int taps = term ? 0 : fewest;
        const double phase =
            terms()[term].source->envelope ? phase_energy(filter, term, signal) : 0;
        while (!gains.empty() && gains[taps] < gains[held] - slack - (taps ? 0 : phase))
            taps = odd_within(taps + 2);
        least.taps[term] = gains.empty() ? held : taps;
        if (!gains.empty())
            room -= std::clamp(gains[held] - gains[taps] - usual, 0.0, room);
    }
    return least;
}

} // namespace gr::mash::core
