// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/kernels.h"
#include "core/dsp/types.h"

/// Small complex matrices in double precision, with real and imaginary parts stored apart.
/// Unlike Eigen's, their products use the vector path chosen at run time; unlike a BLAS, they
/// start no threads.
namespace gr::mash::core {

/// A window on a matrix, or on its conjugate transpose. It owns nothing.
struct view : raw_view {
    cf64 operator()(int row, int column) const
    {
        const std::ptrdiff_t at = row * row_step + column * column_step;
        return { re[at], conjugate ? -im[at] : im[at] };
    }
    void set(int row, int column, cf64 value) const
    {
        const std::ptrdiff_t at = row * row_step + column * column_step;
        re[at] = value.real();
        im[at] = conjugate ? -value.imag() : value.imag();
    }
    view block(int row, int column, int row_count, int column_count) const
    {
        const std::ptrdiff_t at = row * row_step + column * column_step;
        return { { re + at, im + at, row_count, column_count, row_step, column_step, conjugate } };
    }
    view rows_from(int first, int count) const { return block(first, 0, count, columns); }
    view columns_from(int first, int count) const { return block(0, first, rows, count); }
    view adjoint() const
    {
        return { { re, im, columns, rows, column_step, row_step, !conjugate } };
    }
};

/// Row-major storage that only ever grows, so a matrix that is reused stops allocating.
class matrix : public view
{
public:
    matrix() : view{} {}
    matrix(int row_count, int column_count) : view{} { reset(row_count, column_count); }
    matrix(const matrix&) = delete;
    matrix& operator=(const matrix&) = delete;

    /// Takes this shape, with every entry zero. Earlier views are no longer valid.
    void reset(int row_count, int column_count);
    /// The same, for a caller who then sets every entry.
    void reshape(int row_count, int column_count);
    /// Becomes a copy of a view on another matrix.
    void assign(const view& from);
    /// Becomes the product a b of views on other matrices. Only `a` may be an adjoint.
    void assign_product(const view& a, const view& b);
    /// Becomes aᴴ a, but only in its upper triangle.
    void assign_gram(const view& a);

private:
    buffer<double> d_storage;
};

void copy(const view& to, const view& from);
/// From rows of samples that start `step` apart. NaN and infinity become zero.
void copy(const view& to, const cf32* from, int step);
/// To row-major samples.
void copy(cf32* to, const view& from);
/// to += weight a b. Only `a` may be an adjoint.
void add_product(const view& to, const view& a, const view& b, double weight = 1);
/// out = a x
void multiply(const view& a, const cf64* x, cf64* out);
void add_to_diagonal(const view& square, double value);
void scale(const view& target, double factor);
/// The sum of the squared magnitudes.
double energy(const view& source);

/// target -= basis removed, where removed = basisᴴ target. The basis has orthonormal columns.
void project_out(const view& basis, const view& target, matrix& removed);
/// Gives `target` orthonormal columns with the same span.
void orthonormalize(const view& target, matrix& scratch);

/// Replaces a Hermitian matrix, read from its upper triangle, with the upper triangular F for
/// which it is Fᴴ F. False if it is not positive definite: F then lacks some rows.
bool cholesky(matrix& a);
/// What that costs, in products of single precision.
constexpr double factor_work(int size) { return 0.35 * size * size * size; }
/// x = F⁻ᴴ x, x = F⁻¹ x, and x = (Fᴴ F)⁻¹ x, for such a factor.
void solve_lower(const view& factor, cf64* x);
void solve_upper(const view& factor, cf64* x);
void solve(const view& factor, cf64* x);
/// b = F⁻ᴴ b. Zeros at the top of its columns cost little.
void solve_lower(const view& factor, matrix& b);
/// b = a⁻¹ b for a Hermitian `a`, which becomes its factor.
void solve(matrix& a, matrix& b);
/// inverse = a⁻¹, likewise.
void invert(matrix& a, matrix& inverse);

} // namespace gr::mash::core
