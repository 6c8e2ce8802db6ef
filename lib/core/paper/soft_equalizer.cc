// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/equalizer.h"

#include <algorithm>

namespace gr::mash::core::paper {
namespace {

view strongest_column(const view& source)
{
    int strongest = 0;
    double most = 0;
    for (int column = 0; column < source.columns; ++column) {
        if (const double power = energy(source.columns_from(column, 1)); power > most) {
            most = power;
            strongest = column;
        }
    }
    return source.columns_from(strongest, 1);
}

/// mash-soft: in turn, soft symbols from the channel, and channel and scope from the whole frame.
/// It works on beams, the DFT across the antennas, where a linear array's channel is sparse.
class soft final : public equalizer
{
public:
    soft(const constellation& points, int antennas) : d_points(points), d_dft(antennas, antennas)
    {
        for (int beam = 0; beam < antennas; ++beam) {
            for (int antenna = 0; antenna < antennas; ++antenna) {
                const double angle = -2 * pi * (beam * antenna % antennas) / antennas;
                d_dft.set(beam, antenna, std::polar(1 / std::sqrt(antennas), angle));
            }
        }
    }

    void run(raised_frame& frame, bool, estimate& out) override
    {
        start(frame);
        for (int iteration = 0; iteration < iterations; ++iteration) {
            if (iteration > 0) {
                fit(frame);
                leave_out(frame.layout);
            }
            clean_channel();
            match(frame.layout);
            detect(frame.layout, out);
        }
        copy(out.symbols, d_sent.columns_from(frame.layout.first_data(), frame.layout.data()));
    }

private:
    static constexpr int iterations = 6;
    /// The share of a new prior in the one that the next iteration uses.
    static constexpr double step = 0.7;
    /// Noise passes the edge of its singular values by t with a probability under exp(−t²). A
    /// needless dimension costs little here, so the margins are slim: under 37 % and 11 %.
    static constexpr double first_margin = 1, growth_margin = 1.5;
    /// Of the power iteration. Only a direction that stands out matters, and that converges fast.
    static constexpr int direction_passes = 3;
    /// A beam counts by what it holds above its noise. Its smoothed power scatters, so the noise
    /// is overstated, and no beam is shut for good.
    static constexpr double beam_noise_margin = 1.3, least_beam_weight = 0.05;
    /// These keep the next step finite where symbols look certain, or a column fits itself alone.
    static constexpr double least_spread = 1e-4, most_lever = 1e3, most_leverage = 0.9;
    static constexpr double least_power = 1e-200;

    /// Begins from the training columns and the pilots, knowing nothing of the data.
    void start(raised_frame& frame)
    {
        const frame_layout& layout = frame.layout;
        const int users = frame.users;
        frame.jammer_scope(frame.noise_edge() + first_margin, d_scratch);
        d_scope.assign_product(d_dft, d_scratch);
        d_received.assign_product(d_dft, frame.samples());
        d_channel.assign_product(d_dft, frame.channel());
        d_sent.reset(users, layout.length);
        copy(d_sent.columns_from(layout.redundancy, layout.pilots), frame.pilot_symbols());

        const int freedom = std::max(layout.redundancy - d_scope.columns, 1);
        const double noise = frame.noise() * layout.redundancy / freedom;
        d_channel_error.assign(users, noise / layout.pilots);
        d_noise = noise * (1 + double(users) / layout.pilots);
        d_prior_mean.reset(users, layout.data());
        d_prior_variance.assign(users, 1);
        d_spread.assign(users, 0);
        d_dual.reset(users, layout.length);
        d_left_out.reset(frame.antennas, layout.data());
        d_left_out_power.reset(frame.antennas, layout.data());
        d_leverage.assign(layout.data(), 0);
    }

    /// Nulls the jammer in the channel, and turns down the beams that hold only noise.
    void clean_channel()
    {
        const int beams = d_channel.rows;
        project_out(d_scope, d_channel, d_scratch);
        d_beam_weights.reset(beams, d_channel.columns);
        for (int beam = 0; beam < beams; ++beam) {
            const double kept = std::max(1 - energy(d_scope.rows_from(beam, 1)), 0.0);
            const int before = (beam + beams - 1) % beams, after = (beam + 1) % beams;
            for (int user = 0; user < d_channel.columns; ++user) {
                const auto at = [&](int row) { return std::norm(d_channel(row, user)); };
                const double power = (at(before) + 2 * at(beam) + at(after)) / 4;
                const double floor = beam_noise_margin * d_channel_error[user] * kept;
                d_beam_weights.set(
                    beam, user, std::max(1 - floor / (power + least_power), least_beam_weight));
            }
        }
        for (int beam = 0; beam < beams; ++beam)
            for (int user = 0; user < d_channel.columns; ++user)
                d_channel.set(
                    beam, user, d_channel(beam, user) * d_beam_weights(beam, user).real());
        project_out(d_scope, d_channel, d_scratch);
    }

    /// Matches each column with the channel as the other columns alone would have estimated it.
    /// Otherwise a wrong symbol would bend the estimate, and so confirm itself.
    void match(const frame_layout& layout)
    {
        const int first = layout.first_data();
        d_scratch.assign(d_received.columns_from(first, layout.data()));
        for (int beam = 0; beam < d_scratch.rows; ++beam)
            for (int i = 0; i < d_scratch.columns; ++i)
                d_scratch.set(beam, i, d_scratch(beam, i) + d_left_out(beam, i) * d_leverage[i]);
        d_matched.assign_product(d_channel.adjoint(), d_scratch);

        d_scratch.assign_product(d_beam_weights.adjoint(), d_left_out_power);
        for (int user = 0; user < d_matched.rows; ++user) {
            for (int i = 0; i < d_matched.columns; ++i) {
                const cf64 own = d_dual(user, first + i) * d_scratch(user, i).real();
                d_matched.set(user, i, d_matched(user, i) - own);
            }
        }
    }

    /// One step of expectation propagation, with one variance per user.
    void detect(const frame_layout& layout, estimate& out)
    {
        const int users = d_sent.rows, data = layout.data();
        d_gram.assign_product(d_channel.adjoint(), d_channel);
        add_product(d_matched, d_gram, d_prior_mean, -1);
        d_scratch.assign(d_gram);
        for (int user = 0; user < users; ++user)
            add_to_diagonal(d_scratch.block(user, user, 1, 1), d_noise / d_prior_variance[user]);
        invert(d_scratch, d_inverse);
        d_scratch.assign_product(d_inverse, d_gram);
        out.unbiased.assign_product(d_inverse, d_matched);

        const view symbols = d_sent.columns_from(layout.first_data(), data);
        for (int user = 0; user < users; ++user) {
            const double gain = std::clamp(d_scratch(user, user).real(), least_gain, 1.0);
            const double variance =
                std::max(d_noise * d_inverse(user, user).real() / gain, least_variance);
            out.variance[user] = variance;
            d_spread[user] = 0;
            for (int i = 0; i < data; ++i) {
                const cf64 unbiased = d_prior_mean(user, i) + out.unbiased(user, i) * (1 / gain);
                const auto belief = d_points.posterior(unbiased, variance);
                out.unbiased.set(user, i, unbiased);
                symbols.set(user, i, belief.mean);
                d_spread[user] += belief.variance;
            }

            // The next prior is what the constellation added to the observation.
            const double precision =
                1 / std::max(d_spread[user] / data, least_spread) - 1 / variance;
            const double fresh = 1 / std::max(precision, 1.0);
            const double lever = std::min(fresh / variance, most_lever);
            for (int i = 0; i < data; ++i) {
                const cf64 mean = symbols(user, i);
                const cf64 extrinsic = mean + lever * (mean - out.unbiased(user, i));
                d_prior_mean.set(user, i, step * extrinsic + (1 - step) * d_prior_mean(user, i));
            }
            d_prior_variance[user] = step * fresh + (1 - step) * d_prior_variance[user];
        }
    }

    /// Fits channel, jammer scope and noise to all L columns.
    void fit(const raised_frame& frame)
    {
        const int users = frame.users;
        d_scratch.assign(d_sent.adjoint());
        d_gram.assign_product(d_sent, d_scratch);
        for (int user = 0; user < users; ++user)
            add_to_diagonal(d_gram.block(user, user, 1, 1), d_spread[user]);
        invert(d_gram, d_inverse);
        d_dual.assign_product(d_inverse, d_sent);
        d_scratch.assign(d_dual.adjoint());
        d_channel.assign_product(d_received, d_scratch);

        d_residual.assign(d_received);
        add_product(d_residual, d_channel, d_sent, -1);
        d_tracker.follow(d_scope, d_residual);
        grow_scope(frame.noise());
        project_out(d_scope, d_residual, d_jamming);

        const int rank = d_scope.columns;
        const double freedom =
            (frame.antennas - rank) * std::max(frame.layout.length - users - rank, 1);
        d_noise = std::max(frame.noise(), energy(d_residual) / freedom);
        for (int user = 0; user < users; ++user)
            d_channel_error[user] = d_noise * d_inverse(user, user).real();
    }

    /// Adds the residual's strongest direction to the scope, if noise could not have made it.
    /// A weak dimension of the jammer hides in R columns but not in L. Wrong symbols leave a
    /// residual too, so the search is outside the span of the users.
    void grow_scope(double noise)
    {
        const int beams = d_residual.rows, length = d_residual.columns;
        const int rank = d_scope.columns, taken = rank + d_channel.columns;
        if (taken >= std::min(beams, length))
            return;
        d_basis.reset(beams, taken);
        copy(d_basis.columns_from(0, rank), d_scope);
        copy(d_basis.columns_from(rank, d_channel.columns), d_channel);
        orthonormalize(d_basis, d_scratch);
        d_rest.assign(d_residual);
        project_out(d_basis, d_rest, d_scratch);

        d_direction.assign(strongest_column(d_rest));
        for (int pass = 0; pass < direction_passes; ++pass)
            d_tracker.follow(d_direction, d_rest);
        d_jamming.assign_product(d_direction.adjoint(), d_rest);
        const double edge = std::sqrt(beams - taken) + std::sqrt(length - taken) + growth_margin;
        if (energy(d_jamming) <= edge * edge * noise)
            return;

        d_scope.reset(beams, rank + 1);
        copy(d_scope.columns_from(0, rank), d_basis.columns_from(0, rank));
        d_scratch.assign(d_jamming.adjoint());
        add_product(d_scope.columns_from(rank, 1), d_residual, d_scratch);
        orthonormalize(d_scope, d_scratch);
    }

    /// Finds each data column's share in its own fit, and its residual had it been left out.
    void leave_out(const frame_layout& layout)
    {
        d_scratch.assign(d_jamming.adjoint());
        d_gram.assign_product(d_jamming, d_scratch);
        add_to_diagonal(d_gram, d_noise);
        d_scratch.assign(d_jamming);
        solve(d_gram, d_scratch);

        double growth = 0;
        for (int i = 0, column = layout.first_data(); i < layout.data(); ++i, ++column) {
            double leverage = 0;
            for (int user = 0; user < d_sent.rows; ++user)
                leverage += (std::conj(d_sent(user, column)) * d_dual(user, column)).real();
            for (int k = 0; k < d_jamming.rows; ++k)
                leverage += (std::conj(d_jamming(k, column)) * d_scratch(k, column)).real();
            d_leverage[i] = std::min(leverage, most_leverage);
            const double factor = 1 / (1 - d_leverage[i]);
            for (int beam = 0; beam < d_residual.rows; ++beam) {
                const cf64 left_out = d_residual(beam, column) * factor;
                d_left_out.set(beam, i, left_out);
                d_left_out_power.set(beam, i, std::norm(left_out));
            }
            growth += factor;
        }
        d_noise *= growth / layout.data();
    }

    const constellation d_points;
    matrix d_dft;
    scope_tracker d_tracker;
    double d_noise = 0;
    matrix d_received, d_residual, d_rest; ///< [beams, length]
    matrix d_channel, d_beam_weights;      ///< [beams, users]
    matrix d_scope;                        ///< [beams, rank]
    matrix d_jamming;                      ///< [rank, length]
    matrix d_sent, d_dual;                 ///< [users, length]; the channel is received × dualᴴ
    matrix d_matched, d_prior_mean;        ///< [users, data]
    matrix d_left_out, d_left_out_power;   ///< [beams, data]
    matrix d_basis, d_direction, d_gram, d_inverse, d_scratch;
    std::vector<double> d_channel_error, d_prior_variance, d_spread; ///< [users]
    std::vector<double> d_leverage;                                  ///< [data]
};

} // namespace

std::unique_ptr<equalizer> make_soft(const constellation& points, int antennas)
{
    return std::make_unique<soft>(points, antennas);
}

} // namespace gr::mash::core::paper
