// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/symbol/equalizer.h"

#include <algorithm>

namespace gr::mash::core::symbol {
namespace {

/// One channel estimate from the pilots, and one spatial filter for the whole frame.
class linear_equalizer : public equalizer
{
public:
    void run(raised_frame& frame, bool soft, estimate& out) final
    {
        d_channel.assign(frame.channel());
        const view weights = design(frame, d_channel);
        out.symbols.assign_product(weights, frame.data());
        if (!soft)
            return;

        // The error of a channel estimate from T pilots acts like U / T times more noise.
        const double noise = frame.noise() * (1 + double(frame.users) / frame.layout.pilots);
        d_response.assign_product(weights, d_channel);
        out.unbiased.assign(out.symbols);
        for (int user = 0; user < frame.users; ++user) {
            const double gain = std::max(d_response(user, user).real(), least_gain);
            d_response.set(user, user, 0);
            const double crosstalk = energy(d_response.rows_from(user, 1));
            const double passed = noise * energy(weights.rows_from(user, 1));
            out.variance[user] = (passed + crosstalk + least_variance) / (gain * gain);
            scale(out.unbiased.rows_from(user, 1), 1 / gain);
        }
    }

private:
    /// Takes the jammer out of the least-squares `channel`, and returns [users, antennas].
    virtual view design(raised_frame& frame, const view& channel) = 0;

    matrix d_channel, d_response;
};

class unmitigated final : public linear_equalizer
{
    view design(raised_frame& frame, const view& channel) override
    {
        return d_filter.design(channel, frame.noise());
    }

    lmmse_filter d_filter;
};

class projection final : public linear_equalizer
{
    view design(raised_frame& frame, const view& channel) override
    {
        // The filter's rows lie in the range of P, so the data need no projection of their own.
        frame.jammer_scope(d_scope);
        project_out(d_scope, channel, d_removed);
        return d_filter.design(channel, frame.noise());
    }

    matrix d_scope, d_removed;
    lmmse_filter d_filter;
};

/// The paper's small-matrix form, with F in place of Ȳ_J.
class lmmse final : public linear_equalizer
{
    view design(raised_frame& frame, const view& channel) override
    {
        const view training = frame.training();
        const int trained = training.columns, users = frame.users;
        const double redundancy = frame.layout.redundancy;

        // Ĥ = (I - F (T R I + Fᴴ F)⁻¹ Fᴴ) Ȳ_T S_T⁺, for channel entries of unit power.
        const double loading = frame.layout.pilots * redundancy * frame.channel_power();
        d_system.assign(frame.training_gram());
        add_to_diagonal(d_system, loading);
        d_leak.assign_product(training.adjoint(), channel);
        solve(d_system, d_leak);
        add_product(channel, training, d_leak, -1);

        // The users' rows of (N0 I + Zᴴ Z)⁻¹ Zᴴ for Z = [F / √R, Ĥ]. We take Z = [F, Ĥ] and load
        // F's part R times as much. Fᴴ Ĥ is the solution above times its loading.
        d_system.reset(trained + users, trained + users);
        const view jammer_part = d_system.block(0, 0, trained, trained);
        const view user_part = d_system.block(trained, trained, users, users);
        copy(jammer_part, frame.training_gram());
        add_to_diagonal(jammer_part, redundancy * frame.noise());
        scale(d_leak, loading);
        copy(d_system.block(0, trained, trained, users), d_leak);
        add_product(user_part, channel.adjoint(), channel);
        add_to_diagonal(user_part, frame.noise());

        d_mix.reset(trained + users, users);
        add_to_diagonal(d_mix.rows_from(trained, users), 1);
        solve(d_system, d_mix);
        d_weights.assign_product(training, d_mix.rows_from(0, trained));
        add_product(d_weights, channel, d_mix.rows_from(trained, users));
        return d_weights.adjoint();
    }

    matrix d_system, d_leak, d_mix, d_weights;
};

} // namespace

std::unique_ptr<equalizer> make_unmitigated() { return std::make_unique<unmitigated>(); }
std::unique_ptr<equalizer> make_projection() { return std::make_unique<projection>(); }
std::unique_ptr<equalizer> make_lmmse() { return std::make_unique<lmmse>(); }

} // namespace gr::mash::core::symbol
