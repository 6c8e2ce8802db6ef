// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/spectrum.h"

#include <Eigen/Eigenvalues>

namespace gr::mash::core {

struct spectrum::solver {
    using square = Eigen::Matrix<cf64, Eigen::Dynamic, Eigen::Dynamic, 0, max_size, max_size>;
    square input;
    Eigen::SelfAdjointEigenSolver<square> result;
};

spectrum::spectrum() : d_solver(std::make_unique<solver>()) {}

spectrum::~spectrum() = default;

void spectrum::compute(const view& hermitian, bool with_vectors)
{
    d_solver->input.resize(hermitian.rows, hermitian.rows);
    for (int column = 0; column < hermitian.rows; ++column)
        for (int row = 0; row < hermitian.rows; ++row)
            d_solver->input(row, column) = hermitian(row, column);
    d_solver->result.compute(d_solver->input,
                             with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
}

double spectrum::value(int index) const
{
    const auto& ascending = d_solver->result.eigenvalues();
    return std::max(ascending[ascending.size() - 1 - index], 0.0);
}

void spectrum::vectors(int count, matrix& out) const
{
    const auto& ascending = d_solver->result.eigenvectors();
    out.reset(int(ascending.rows()), count);
    for (int row = 0; row < out.rows; ++row)
        for (int column = 0; column < count; ++column)
            out.set(row, column, ascending(row, out.rows - 1 - column));
}

} // namespace gr::mash::core
