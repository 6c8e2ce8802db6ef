// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/equalizer.h"

#include <algorithm>

namespace gr::mash::core::paper {
namespace {

/// One channel estimate from the pilots, and one spatial filter for the whole frame.
class linear_equalizer : public equalizer
{
public:
    void run(raised_frame& frame, bool soft, estimate& out) final
    {
        design(frame, d_weights);
        frame.filter_data(d_weights, out.symbols);
        if (!soft)
            return;

        // The error of a channel estimate from T pilots acts like U / T times more noise.
        const double noise = frame.noise() * (1 + double(frame.users) / frame.layout.pilots);
        d_response.assign_product(d_weights.adjoint(), channel(frame));
        out.unbiased.reset(frame.users, frame.layout.data());
        copy(out.unbiased, out.symbols, frame.layout.data());
        for (int user = 0; user < frame.users; ++user) {
            const double gain = std::max(d_response(user, user).real(), least_gain);
            d_response.set(user, user, 0);
            const double crosstalk = energy(d_response.rows_from(user, 1));
            const double passed = noise * energy(d_weights.columns_from(user, 1));
            out.variance[user] = (passed + crosstalk + least_variance) / (gain * gain);
            scale(out.unbiased.rows_from(user, 1), 1 / gain);
        }
    }

private:
    /// Sets the filter's adjoint, [antennas, users].
    virtual void design(raised_frame& frame, matrix& weights) = 0;
    /// The estimate Ĥ behind the last design.
    virtual view channel(const raised_frame& frame) = 0;

    matrix d_weights, d_response;
};

/// Without `nulls`, P is the identity, which gives the unmitigated baseline.
class projection final : public linear_equalizer
{
public:
    explicit projection(bool nulls) : d_nulls(nulls) {}

private:
    void design(raised_frame& frame, matrix& weights) override
    {
        if (d_nulls) {
            // The filter lies in the range of P, so the data need no projection of their own.
            frame.jammer_scope(d_scope);
            d_channel.assign(frame.channel());
            project_out(d_scope, d_channel, d_removed);
        }
        weights.assign(d_filter.design(channel(frame), frame.noise()).adjoint());
    }

    view channel(const raised_frame& frame) override
    {
        return d_nulls ? d_channel : frame.channel();
    }

    const bool d_nulls;
    matrix d_scope, d_channel, d_removed;
    lmmse_filter d_filter;
};

/// The paper's small-matrix form, with F in place of Ȳ_J and H̃ = Ȳ_T S_T⁺. Its one system of size
/// U + R is solved by blocks, which leaves systems of size R and U.
class lmmse final : public linear_equalizer
{
    void design(raised_frame& frame, matrix& weights) override
    {
        // Ĥ = H̃ - F X, where X = (a I + Fᴴ F)⁻¹ Fᴴ H̃ and a is T R for a channel of unit power.
        const double redundancy = frame.layout.redundancy;
        const double a = frame.layout.pilots * redundancy * frame.channel_power();
        d_first.assign_product(frame.training().adjoint(), frame.channel());
        solve_loaded(frame.training_gram(), a, d_first);

        // G = Ĥ - F Y, where Y = (b I + Fᴴ F)⁻¹ Fᴴ Ĥ, b = R N0, and Fᴴ Ĥ = a X.
        const double b = redundancy * frame.noise();
        d_second.assign(d_first);
        scale(d_second, a);
        solve_loaded(frame.training_gram(), b, d_second);
        d_sum.assign(d_first);
        for (int row = 0; row < d_sum.rows; ++row)
            for (int user = 0; user < d_sum.columns; ++user)
                d_sum.set(row, user, d_sum(row, user) + d_second(row, user));
        d_nulled.assign(frame.channel());
        add_product(d_nulled, frame.training(), d_sum, -1);

        // The filter is (N0 I + Ĥᴴ G)⁻¹ Gᴴ, and Ĥᴴ G = H̃ᴴ G - b Xᴴ Y.
        d_system.assign_product(frame.channel().adjoint(), d_nulled);
        add_product(d_system, d_first.adjoint(), d_second, -b);
        add_to_diagonal(d_system, frame.noise());
        invert(d_system, d_inverse);
        weights.assign_product(d_nulled, d_inverse);
    }

    view channel(const raised_frame& frame) override
    {
        d_channel.assign(frame.channel());
        add_product(d_channel, frame.training(), d_first, -1);
        return d_channel;
    }

    void solve_loaded(const view& gram, double loading, matrix& right)
    {
        d_system.assign(gram);
        add_to_diagonal(d_system, loading);
        solve(d_system, right);
    }

    matrix d_first, d_second, d_sum; ///< X, Y and X + Y
    matrix d_nulled;                 ///< G
    matrix d_system, d_inverse, d_channel;
};

} // namespace

std::unique_ptr<equalizer> make_unmitigated() { return std::make_unique<projection>(false); }
std::unique_ptr<equalizer> make_projection() { return std::make_unique<projection>(true); }
std::unique_ptr<equalizer> make_lmmse() { return std::make_unique<lmmse>(); }

} // namespace gr::mash::core::paper
