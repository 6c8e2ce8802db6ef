// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/paper/constellation.h"
#include "core/paper/raised_frame.h"

#include <memory>

/// The receivers. Each has a twin in reference/detectors.py, which states its equations.
namespace gr::mash::core::paper {

struct estimate {
    cf32* symbols = nullptr;      ///< Ŝ_D, [users, data]
    matrix unbiased;              ///< S_D plus noise, [users, data]
    std::vector<double> variance; ///< of that noise, [users]
};

class equalizer
{
public:
    virtual ~equalizer() = default;
    /// Fills `out.symbols`, and the rest of `out` at least when `soft` is set.
    virtual void run(raised_frame& frame, bool soft, estimate& out) = 0;
};

std::unique_ptr<equalizer> make_unmitigated();
std::unique_ptr<equalizer> make_projection();
std::unique_ptr<equalizer> make_lmmse();
std::unique_ptr<equalizer> make_joint(const constellation& points);
std::unique_ptr<equalizer> make_soft(const constellation& points, int antennas);

/// A user whom the receiver cannot hear gets this gain, and so soft bits near zero.
constexpr double least_gain = 1e-9;
constexpr double least_variance = 1e-12;

/// The filter (Hᴴ H + N0 I)⁻¹ Hᴴ.
class lmmse_filter
{
public:
    /// Returns its weights, [users, antennas], valid until the next call.
    view design(const view& channel, double noise)
    {
        d_gram.assign_product(channel.adjoint(), channel);
        add_to_diagonal(d_gram, noise);
        d_weights.assign(channel.adjoint());
        solve(d_gram, d_weights);
        return d_weights;
    }

private:
    matrix d_gram, d_weights;
};

/// Follows the leading left singular vectors of a residual, by subspace iteration.
class scope_tracker
{
public:
    /// One step for `scope` [antennas, rank] on `residual` [antennas, columns].
    void follow(matrix& scope, const view& residual)
    {
        d_jamming.assign_product(scope.adjoint(), residual);
        d_adjoint.assign(d_jamming.adjoint());
        scope.assign_product(residual, d_adjoint);
        orthonormalize(scope, d_adjoint);
    }

private:
    matrix d_jamming, d_adjoint;
};

} // namespace gr::mash::core::paper
