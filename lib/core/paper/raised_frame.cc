// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/raised_frame.h"

#include <algorithm>
#include <utility>

namespace gr::mash::core::paper {
namespace {

/// Keeps a frame of zeros from dividing by zero. Far below the square of any float.
constexpr double least_power = 1e-100;
/// As shares of a frame's power. The loading outweighs a double's rounding, so that a covariance
/// can be factored. The noise is taken to be above that, so that its matrices can be inverted.
constexpr double gram_loading = 1e-14, least_noise = 1e-12;
/// How often noise alone may pass for a dimension of the jammer.
constexpr double false_alarm_rate = 1e-3;
/// A channel's power, less its estimate's error, can come out negative. It keeps this much of that.
constexpr double least_channel_share = 0.1;
/// Noise passes noise_edge() by t with a probability under exp(−t²): 2 % at this margin.
constexpr double edge_margin = 2;

double square(double value) { return value * value; }

/// By Chernoff's bound, a noise estimate with this many degrees of freedom falls below the
/// returned share of the truth no more often than the false-alarm rate.
double least_share(double freedom)
{
    const double chance = std::pow(false_alarm_rate, 1 / freedom);
    double share = 0;
    for (int step = 0; step < 8; ++step)
        share = chance * std::exp(share - 1);
    return share;
}

} // namespace

raised_frame::raised_frame(int antennas,
                           int users,
                           const frame_layout& layout,
                           std::optional<double> noise_power,
                           std::optional<double> channel_power)
    : antennas(antennas), users(users), layout(layout), d_given_noise(noise_power),
      d_given_channel_power(channel_power)
{
    using std::to_string;
    require_range("antennas", antennas, 1, max_antennas);
    require_range("users", users, 1, max_users);
    require(layout.pilots >= users,
            "pilots (" + to_string(layout.pilots) + ") must be at least users (" +
                to_string(users) + "), or the users cannot be told apart");
    require(layout.redundancy >= 1, "redundancy must be at least 1, to train on the jammer");
    require(std::min(antennas, layout.redundancy) <= spectrum::max_size,
            "antennas and redundancy cannot both exceed " + to_string(spectrum::max_size));
    require(!noise_power || (*noise_power >= 0 && *noise_power < 1e80),
            "noise_power must be finite and not negative");
    require(!channel_power || (*channel_power > 1e-80 && *channel_power < 1e80),
            "channel_power must be finite and above 0");

    d_samples.reset(antennas, layout.length);
    d_weights.resize(antennas * users);
    d_pilots.reset(users, layout.pilots);
    for (int user = 0; user < users; ++user)
        for (int column = 0; column < layout.pilots; ++column)
            d_pilots.set(user, column, pilot_symbol(layout.pilots, user, column));
    d_pilots_inverse.assign(d_pilots.adjoint());
    scale(d_pilots_inverse, 1.0 / layout.pilots);
}

void raised_frame::load(const cf32* raised)
{
    const view known = d_samples.columns_from(0, layout.first_data());
    copy(known, raised, layout.length);
    d_raised = raised;
    d_has_data = false;
    d_channel.assign_product(d_samples.columns_from(layout.redundancy, layout.pilots),
                             d_pilots_inverse);

    d_training = d_samples.columns_from(0, layout.redundancy);
    if (layout.redundancy > antennas) {
        d_scratch.assign(d_training.adjoint());
        d_gram.assign_product(d_training, d_scratch);
        add_to_diagonal(d_gram, gram_loading * energy(d_training) + least_power);
        cholesky(d_gram);
        d_factor.assign(d_gram.adjoint());
        d_training = d_factor;
    }
    d_gram.assign_product(d_training.adjoint(), d_training);
    d_spectrum_is_current = false;

    const double mean_power = energy(known) / (known.rows * known.columns);
    d_noise = std::max({ d_given_noise ? *d_given_noise : estimate_noise(),
                         least_noise * mean_power,
                         least_power });
}

view raised_frame::samples()
{
    const int first = layout.first_data();
    if (!d_has_data)
        copy(d_samples.columns_from(first, layout.data()), d_raised + first, layout.length);
    d_has_data = true;
    return d_samples;
}

void raised_frame::filter_data(const view& weights, cf32* out)
{
    if (layout.data() < matrix_padding) {
        d_scratch.assign_product(weights.adjoint(), data());
        return copy(out, d_scratch);
    }
    for (int antenna = 0; antenna < antennas; ++antenna)
        for (int user = 0; user < users; ++user)
            d_weights[antenna * users + user] = cf32(std::conj(weights(antenna, user)));
    kernels().filter({ parts(d_weights.data()),
                       parts(d_raised + layout.first_data()),
                       parts(out),
                       antennas,
                       users,
                       2 * layout.length,
                       layout.data() });
}

const spectrum& raised_frame::training_spectrum(bool with_vectors)
{
    if (with_vectors && !std::exchange(d_vectors_are_used, true))
        d_spectrum_is_current = false;
    if (!d_spectrum_is_current)
        d_spectrum.compute(d_gram, d_vectors_are_used);
    d_spectrum_is_current = true;
    return d_spectrum;
}

/// Going up from the smallest eigenvalue, the first that noise like the ones below it could not
/// have made is the jammer's.
double raised_frame::estimate_noise()
{
    const int columns = layout.redundancy;
    int live = 0; // a dead antenna has no noise to show
    for (int antenna = 0; antenna < antennas; ++antenna)
        live += energy(d_samples.block(antenna, 0, 1, columns)) > 0;
    if (live == 0)
        return 0;

    if (std::exchange(d_live, live) != live) {
        d_least_shares.resize(std::min(live, columns));
        for (int rank = 0; rank < int(d_least_shares.size()); ++rank)
            d_least_shares[rank] = least_share((live - rank) * (columns - rank));
    }

    const spectrum& eigen = training_spectrum(false);
    double below = 0;
    for (int rank = std::min(live, columns) - 1; rank > 0; --rank) {
        below += eigen.value(rank);
        const double freedom = (live - rank) * (columns - rank), noise = below / freedom;
        const double edge = square(std::sqrt(live - rank + 1) + std::sqrt(columns - rank + 1));
        if (eigen.value(rank - 1) * d_least_shares[rank] > edge * noise)
            return noise;
    }
    return (below + eigen.value(0)) / (live * columns);
}

void raised_frame::jammer_scope(double threshold, matrix& out)
{
    const spectrum& eigen = training_spectrum(true);
    const int most = std::min(d_gram.rows, antennas - 1);
    int rank = 0;
    while (rank < most && eigen.value(rank) > square(threshold) * d_noise)
        ++rank;
    eigen.vectors(rank, d_scratch);
    out.assign_product(d_training, d_scratch);
    orthonormalize(out, d_scratch);
}

void raised_frame::jammer_scope(matrix& out)
{
    const double papers_threshold = 2 * std::sqrt(antennas);
    jammer_scope(std::max(papers_threshold, noise_edge() + edge_margin), out);
}

double raised_frame::channel_power()
{
    if (d_given_channel_power)
        return *d_given_channel_power;
    d_projected.assign(d_channel);
    int removed = layout.redundancy;
    if (antennas >= 2 * layout.redundancy) {
        // With antennas to spare, all that the training spans can go, which needs no eigenvectors.
        d_scope.assign_product(d_training.adjoint(), d_channel);
        d_scratch.assign(d_gram);
        add_to_diagonal(d_scratch, d_noise);
        solve(d_scratch, d_scope);
        add_product(d_projected, d_training, d_scope, -1);
    } else {
        jammer_scope(d_scope);
        project_out(d_scope, d_projected, d_scratch);
        removed = d_scope.columns;
    }
    const double power = energy(d_projected) / ((antennas - removed) * users);
    const double error = d_noise / layout.pilots;
    return std::max(power - error, least_channel_share * error);
}

} // namespace gr::mash::core::paper
