// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/equalizer.h"

#include <algorithm>

namespace gr::mash::core::paper {
namespace {

/// mash-m: minimises ‖P [Ȳ_T, Ȳ_D] - H_P [S_T, S_D]‖² over H_P, P and S_D in turn.
class joint final : public equalizer
{
public:
    explicit joint(const constellation& points) : d_points(points) {}

    void run(raised_frame& frame, bool, estimate& out) override
    {
        const int pilots = frame.layout.pilots, data = frame.layout.data();
        const view received = frame.samples().columns_from(frame.layout.redundancy, pilots + data);
        d_sent.reset(frame.users, pilots + data);
        copy(d_sent.columns_from(0, pilots), frame.pilot_symbols());
        const view symbols = d_sent.columns_from(pilots, data);

        frame.jammer_scope(d_scope);
        d_channel.assign(frame.channel());
        project_out(d_scope, d_channel, d_scratch);
        d_step.assign_product(d_filter.design(d_channel, frame.noise()), frame.data());
        advance(symbols);

        view weights{};
        for (int iteration = 0; iteration < iterations; ++iteration) {
            fit(received);
            weights = d_filter.design(d_channel, damping * frame.noise());
            d_step.assign_product(weights, d_residual.columns_from(pilots, data));
            out.unbiased.assign(symbols);
            advance(symbols);
        }
        copy(out.symbols, symbols);

        // The fit has absorbed some of the noise, so the symbols look better than they are.
        const double freedom = std::max(received.columns - frame.users - d_scope.columns, 1);
        const double noise = frame.noise() * std::pow(received.columns / freedom, 2);
        d_scratch.assign_product(weights, d_channel);
        for (int user = 0; user < frame.users; ++user) {
            const double gain = std::max(d_scratch(user, user).real(), least_gain);
            const double passed = noise * energy(weights.rows_from(user, 1));
            out.variance[user] = (passed + least_variance) / (gain * gain);
            for (int i = 0; i < data; ++i)
                out.unbiased.set(user, i, out.unbiased(user, i) + d_step(user, i) / gain);
        }
    }

private:
    static constexpr int iterations = 10;
    /// Of the Newton step on the symbols, in units of N0.
    static constexpr double damping = 8;

    /// The least-squares channel for the present symbols, with the residual's jammer nulled.
    void fit(const view& received)
    {
        // The least-squares inverse of S is the filter for a noiseless channel Sᴴ.
        d_adjoint.assign(d_sent.adjoint());
        d_scratch.assign(d_filter.design(d_adjoint, 0).adjoint());
        d_channel.assign_product(received, d_scratch);
        d_residual.assign(received);
        add_product(d_residual, d_channel, d_sent, -1);
        d_tracker.follow(d_scope, d_residual);
        project_out(d_scope, d_channel, d_scratch);
    }

    void advance(const view& symbols) const
    {
        for (int user = 0; user < symbols.rows; ++user)
            for (int i = 0; i < symbols.columns; ++i)
                symbols.set(user, i, d_points.pull(symbols(user, i) + d_step(user, i)));
    }

    const constellation d_points;
    lmmse_filter d_filter;
    scope_tracker d_tracker;
    matrix d_sent, d_adjoint, d_scope, d_channel, d_residual, d_step, d_scratch;
};

} // namespace

std::unique_ptr<equalizer> make_joint(const constellation& points)
{
    return std::make_unique<joint>(points);
}

} // namespace gr::mash::core::paper
