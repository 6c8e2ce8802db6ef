// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/matrix.h"

#include "core/dsp/stage_timer.h"

#include <algorithm>
#include <cassert>

namespace gr::mash::core {

void matrix::reset(int row_count, int column_count)
{
    reshape(row_count, column_count);
    for (double* plane : { re, im })
        std::fill_n(plane, rows * row_step, 0.0);
}

void matrix::reshape(int row_count, int column_count)
{
    rows = row_count;
    columns = column_count;
    row_step = (columns + matrix_padding - 1) / matrix_padding * matrix_padding;
    column_step = 1;
    // A block that starts inside a row is read in whole vectors, which may end past the last row.
    const std::size_t plane = rows * row_step + matrix_padding;
    if (d_storage.size() < 2 * plane)
        d_storage.resize(2 * plane);
    re = d_storage.data();
    im = re + plane;
    for (double* part : { re, im }) {
        for (int row = 0; row < rows && columns < row_step; ++row)
            std::fill(part + row * row_step + columns, part + (row + 1) * row_step, 0.0);
        std::fill_n(part + rows * row_step, matrix_padding, 0.0);
    }
}

void matrix::assign(const view& from)
{
    reshape(from.rows, from.columns);
    copy(*this, from);
}

void matrix::assign_product(const view& a, const view& b)
{
    reset(a.rows, b.columns);
    add_product(*this, a, b);
}

void matrix::assign_gram(const view& a)
{
    reset(a.columns, a.columns);
    for (int first = 0; first < rows; first += matrix_padding) {
        const int count = std::min(matrix_padding, rows - first), rest = rows - first;
        add_product(block(first, first, count, rest),
                    a.columns_from(first, count).adjoint(),
                    a.columns_from(first, rest));
    }
}

void copy(const view& to, const view& from)
{
    assert(to.rows == from.rows && to.columns == from.columns && !to.conjugate);
    for (int row = 0; row < to.rows; ++row) {
        double *re = to.re + row * to.row_step, *im = to.im + row * to.row_step;
        const double* from_re = from.re + row * from.row_step;
        const double* from_im = from.im + row * from.row_step;
        if (!from.conjugate) {
            for (int column = 0; column < to.columns; ++column) {
                re[column] = from_re[column];
                im[column] = from_im[column];
            }
            continue;
        }
        for (int column = 0; column < to.columns; ++column) {
            re[column] = from_re[column * from.column_step];
            im[column] = -from_im[column * from.column_step];
        }
    }
}

void copy(const view& to, const cf32* from, int step)
{
    kernels().widen(to, parts(from), 2 * step);
}

void copy(cf32* to, const view& from)
{
    for (int row = 0; row < from.rows; ++row)
        for (int column = 0; column < from.columns; ++column)
            *to++ = cf32(from(row, column));
}

void add_product(const view& to, const view& a, const view& b, double weight)
{
    assert(to.rows == a.rows && a.columns == b.rows && b.columns == to.columns);
    assert(!to.conjugate && !b.conjugate);
    kernels().add_product(to, a, b, weight);
}

void multiply(const view& a, const cf64* x, cf64* out)
{
    kernels().multiply(a, parts(x), parts(out));
}

void add_to_diagonal(const view& square, double value)
{
    for (int i = 0; i < square.rows; ++i)
        square.re[i * (square.row_step + square.column_step)] += value;
}

void scale(const view& target, double factor)
{
    assert(!target.conjugate);
    for (int row = 0; row < target.rows; ++row) {
        for (double* plane : { target.re, target.im })
            for (int column = 0; column < target.columns; ++column)
                plane[row * target.row_step + column] *= factor;
    }
}

double energy(const view& source)
{
    return kernels().energy(source.conjugate ? source.adjoint() : source);
}

void project_out(const view& basis, const view& target, matrix& removed)
{
    removed.assign_product(basis.adjoint(), target);
    add_product(target, basis, removed, -1);
}

void orthonormalize(const view& target, matrix& scratch)
{
    for (int i = 0; i < target.columns; ++i) {
        const view column = target.columns_from(i, 1);
        // Gram-Schmidt loses orthogonality to rounding, and a second pass restores it.
        for (int pass = 0; pass < 2; ++pass)
            project_out(target.columns_from(0, i), column, scratch);
        const double length = std::sqrt(energy(column));
        scale(column, length > 0 ? 1 / length : 0);
    }
}

void invert(matrix& a, matrix& inverse)
{
    inverse.reset(a.rows, a.rows);
    add_to_diagonal(inverse, 1);
    solve(a, inverse);
}

void solve(matrix& a, matrix& b)
{
    assert(a.rows == a.columns && a.rows == b.rows);
    cholesky(a);
    kernels().substitute(a, b, false);
}

bool cholesky(matrix& a)
{
    const stage_timer timer("solve", flops_per_product * a.rows * a.rows * a.rows / 6);
    return kernels().cholesky(a);
}

void solve_upper(const view& factor, cf64* x)
{
    const stage_timer timer("solve", flops_per_product * factor.rows * factor.rows / 2);
    kernels().solve_vector(factor, false, parts(x));
}

void solve_lower(const view& factor, cf64* x)
{
    const stage_timer timer("solve", flops_per_product * factor.rows * factor.rows / 2);
    kernels().solve_vector(factor, true, parts(x));
}

void solve_lower(const view& factor, matrix& b)
{
    const double products = b.columns * factor.rows * factor.rows / 2.0;
    const stage_timer timer("solve", flops_per_product * products);
    for (int column = 0; column < b.columns; column += matrix_padding) {
        const view some = b.columns_from(column, std::min(matrix_padding, b.columns - column));
        int first = 0;
        while (first < b.rows && energy(some.rows_from(first, 1)) == 0)
            ++first;
        const int rest = b.rows - first;
        kernels().substitute(
            factor.block(first, first, rest, rest), some.rows_from(first, rest), true);
    }
}

void solve(const view& factor, cf64* x)
{
    solve_lower(factor, x);
    solve_upper(factor, x);
}

} // namespace gr::mash::core
