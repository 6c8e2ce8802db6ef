// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/format/receiver_settings.h"
#include "core/nulling/space_time_filter.h"
#include "core/nulling/term_trial.h"

namespace gr::mash::core {

/// The longest filter that a user can choose, and that a slot is probed with.
constexpr int probed_taps = 33;
/// Errors under -27 dB count little in any choice.
constexpr double error_floor = 0.002;
/// With this much noise over the signal, a fit counts as lost.
constexpr double lost_noise = 1.5;

/// The lengths of the fixed filter that suit a receiver.
struct tap_limits {
    explicit tap_limits(const receiver_settings& settings);

    int least, usual, probed;
    bool fixed; ///< no model but the echoes' may be chosen
};

/// Why more models are sought.
enum class aim {
    rescue, ///< the slot has failed, so any gain is welcome
    repair, ///< the same, but while the signal shows, a long filter needs evidence from a shorter
    margin, ///< it has not, so a gain must be worth its time
};

/// What a fit leaves unexplained.
struct fit_error {
    const cf32* residual; ///< output less expectation, in the phase of the filter's inputs
    const float* mask;    ///< or null
    double columns;       ///< how many the mask keeps
    double noise;         ///< of the symbols, over the signal
};

/// Weighs the evidence in one slot for adding to a filter's terms, or for cutting them.
class model_choice
{
public:
    model_choice(slot_covariance& slot, const tap_limits& limits);

    /// `present`, with the taps that explain more of the residual than chance would.
    ///
    /// This is a score test: it fits each term to the residual alone, and so costs far less than a
    /// joint fit. It needs no signal, since a jammer's leak is correlated with the term that it
    /// leaks for want of.
    model_set grown(const model_set& present, const fit_error& left, aim why);
    /// The least of the filter's shape that would do about as well, but for a `spare` noise.
    /// `misfit` is the fit's mean squared error, and `gain` that of the filter on the signal.
    model_set pruned(const space_time_filter& filter,
                     const fit_error& left,
                     double misfit,
                     double gain,
                     double spare);

    const tap_limits& limits() const { return d_limits; }
    double work() const { return d_work + d_trial.work(); }

private:
    struct offer {
        int term, taps;
        double gain; ///< a share of the residual's power
    };
    offer best_offer(int term, const model_set& present, int most, const fit_error& left);
    std::vector<offer> offers(const model_set& present, const fit_error& left, aim why);
    std::vector<double> gains_by_tap(int first, bool precise, double chance);

    const air_format& d_format;
    filter_inputs& d_inputs;
    tap_limits d_limits;
    term_trial d_trial;
    matrix d_factor;
    buffer<cf64> d_match;
    double d_residual_power = 0, d_work = 0;
};

} // namespace gr::mash::core
