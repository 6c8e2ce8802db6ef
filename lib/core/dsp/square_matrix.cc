// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/square_matrix.h"

#include "core/dsp/floats.h"
#include "core/dsp/kernels.h"
#include "core/dsp/stage_timer.h"

#include <Eigen/Core>

namespace gr::mash::core {

using matrix_view = Eigen::Map<const Eigen::MatrixXcd>;
using vector_view = Eigen::Map<Eigen::VectorXcd>;

void square_matrix::load_diagonal(double share)
{
    for (int i = 0; i < d_size; ++i) {
        const double power = (*this)(i, i).real();
        (*this)(i, i) = power > 0 ? power * (1 + share) : 1;
    }
}

bool square_matrix::factor()
{
    const stage_timer timer("solve", flops_per_product * d_size * d_size * d_size / 6);
    return covariance_kernels().factor(parts(d_values.data()), d_size);
}

void square_matrix::solve_lower(cf64* x) const
{
    const stage_timer timer("solve", flops_per_product * d_size * d_size / 2);
    const matrix_view factor(d_values.data(), d_size, d_size);
    factor.triangularView<Eigen::Lower>().solveInPlace(vector_view(x, d_size));
}

void square_matrix::solve_upper(cf64* x) const
{
    const stage_timer timer("solve", flops_per_product * d_size * d_size / 2);
    const matrix_view factor(d_values.data(), d_size, d_size);
    factor.adjoint().triangularView<Eigen::Upper>().solveInPlace(vector_view(x, d_size));
}

} // namespace gr::mash::core
