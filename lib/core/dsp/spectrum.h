// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/matrix.h"

#include <memory>

namespace gr::mash::core {

/// The eigenvalues and eigenvectors of a Hermitian matrix, largest first.
class spectrum
{
public:
    /// A fixed bound keeps Eigen's scratch space off the heap.
    static constexpr int max_size = 64;

    spectrum();
    ~spectrum();
    void compute(const view& hermitian, bool with_vectors);
    double value(int index) const;
    /// The first `count` eigenvectors, as columns.
    void vectors(int count, matrix& out) const;

private:
    struct solver;
    std::unique_ptr<solver> d_solver;
};

} // namespace gr::mash::core
