// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

namespace gr::mash::core {

/// A column-major complex matrix whose size changes without allocating. Hermitian matrices and
/// their Cholesky factors use the lower triangle only.
class square_matrix
{
public:
    explicit square_matrix(int max_size) : d_values(std::size_t(max_size) * max_size) {}

    void resize(int size) { d_size = size; }
    int size() const { return d_size; }
    cf64& operator()(int i, int j) { return d_values[i + j * d_size]; }
    const cf64& operator()(int i, int j) const { return d_values[i + j * d_size]; }
    cf64 hermitian(int i, int j) const { return i >= j ? (*this)(i, j) : std::conj((*this)(j, i)); }

    /// Adds a share of each diagonal entry to itself. A zero entry, a dead antenna's, becomes 1.
    void load_diagonal(double share);
    /// Replaces A by L, where A = L Lᴴ. False if rounding has left A indefinite.
    bool factor();
    /// x ← L⁻¹ x
    void solve_lower(cf64* x) const;
    /// x ← L⁻ᴴ x
    void solve_upper(cf64* x) const;
    /// x ← A⁻¹ x
    void solve(cf64* x) const
    {
        solve_lower(x);
        solve_upper(x);
    }

private:
    int d_size = 0;
    buffer<cf64> d_values;
};

} // namespace gr::mash::core
