// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/simd.h"

/// Products, factors and solves of small matrices.
namespace gr::mash::core::MASH_PATH::matrix_kernels {

using doubles = vec<double>;
constexpr int width = lanes<double>;
/// As many rows as leave the sums of a tile in registers.
constexpr int tile_rows = MASH_VECTOR_BYTES == 64 ? 4 : 2;

inline void accumulate(double* to, doubles value, int count)
{
    if (count >= width) {
        store(to, load(to) + value);
    } else {
        double parts[width];
        store(parts, value);
        for (int i = 0; i < count; ++i)
            to[i] += parts[i];
    }
}

struct product {
    const raw_view &to, &a, &b;
    double weight;

    template <bool Conjugate, int Rows, int Vectors>
    void tile(int row, int column) const
    {
        doubles sum_re[Rows][Vectors] = {}, sum_im[Rows][Vectors] = {};
        const double *a_re = a.re + row * a.row_step, *a_im = a.im + row * a.row_step;
        for (int k = 0; k < a.columns; ++k) {
            doubles b_re[Vectors], b_im[Vectors];
            for (int v = 0; v < Vectors; ++v) {
                b_re[v] = load(b.re + k * b.row_step + column + v * width);
                b_im[v] = load(b.im + k * b.row_step + column + v * width);
            }
            for (int r = 0; r < Rows; ++r) {
                const std::ptrdiff_t at = r * a.row_step + k * a.column_step;
                const double re = a_re[at], im = a_im[at];
                for (int v = 0; v < Vectors; ++v) {
                    sum_re[r][v] += re * b_re[v];
                    sum_im[r][v] += re * b_im[v];
                    if constexpr (Conjugate) {
                        sum_re[r][v] += im * b_im[v];
                        sum_im[r][v] -= im * b_re[v];
                    } else {
                        sum_re[r][v] -= im * b_im[v];
                        sum_im[r][v] += im * b_re[v];
                    }
                }
            }
        }
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 2
            for (int v = 0; v < Vectors; ++v) {
                const int first = column + v * width;
                const std::ptrdiff_t at = (row + r) * to.row_step + first;
                accumulate(to.re + at, weight * sum_re[r][v], to.columns - first);
                accumulate(to.im + at, weight * sum_im[r][v], to.columns - first);
            }
        }
    }

    template <bool Conjugate, int Vectors>
    void strip(int column) const
    {
        int row = 0;
        for (; row + tile_rows <= to.rows; row += tile_rows)
            tile<Conjugate, tile_rows, Vectors>(row, column);
        for (; row < to.rows; ++row)
            tile<Conjugate, 1, Vectors>(row, column);
    }

    template <bool Conjugate>
    void run() const
    {
        int column = 0;
        for (; column + width < to.columns; column += 2 * width)
            strip<Conjugate, 2>(column);
        if (column < to.columns)
            strip<Conjugate, 1>(column);
    }
};

void add_product(const raw_view& to, const raw_view& a, const raw_view& b, double weight)
{
    const product job{ to, a, b, weight };
    a.conjugate ? job.run<true>() : job.run<false>();
}

/// On the way down, so many rows at a time lose all that lie before them, in one product.
constexpr int block_rows = matrix_padding;

void eliminate_block(const raw_view& factor, const raw_view& target, int first, int column)
{
    const int rows = factor.rows - first < block_rows ? factor.rows - first : block_rows;
    const int columns = target.columns - column;
    const std::ptrdiff_t step = target.row_step, at = first * step + column;
    add_product({ target.re + at, target.im + at, rows, columns, step, 1, false },
                { factor.re + first, factor.im + first, rows, first, 1, factor.row_step, true },
                { target.re + column, target.im + column, first, columns, step, 1, false },
                -1);
}

/// One step of a factorisation or a triangular solve: row j of `target` loses the rows k before it
/// in its block, each times conj(F(k, j)), or on the way up all after it, times F(j, k).
template <bool Down>
struct elimination {
    const raw_view &factor, &target;
    int j;

    template <int Vectors>
    void run(int column) const
    {
        const int first = Down ? j - j % block_rows : j + 1, end = Down ? j : factor.rows;
        doubles re_re[Vectors] = {}, re_im[Vectors] = {}, im_re[Vectors] = {}, im_im[Vectors] = {};
        for (int k = first; k < end; ++k) {
            const std::ptrdiff_t at = Down ? k * factor.row_step + j : j * factor.row_step + k;
            for (int v = 0; v < Vectors; ++v) {
                const std::ptrdiff_t from = k * target.row_step + column + v * width;
                const doubles x = load(target.re + from), y = load(target.im + from);
                re_re[v] += factor.re[at] * x, re_im[v] += factor.re[at] * y;
                im_re[v] += factor.im[at] * x, im_im[v] += factor.im[at] * y;
            }
        }
        constexpr double sign = Down ? -1 : 1;
        for (int v = 0; v < Vectors; ++v) {
            const std::ptrdiff_t to = j * target.row_step + column + v * width;
            store(target.re + to, load(target.re + to) - (re_re[v] - sign * im_im[v]));
            store(target.im + to, load(target.im + to) - (re_im[v] + sign * im_re[v]));
        }
    }

    void from(int column) const
    {
        for (; column + width < target.columns; column += 2 * width)
            run<2>(column);
        if (column < target.columns)
            run<1>(column);
    }
};

/// A pivot that is not positive clears the row.
inline void divide_row(const raw_view m, int j, int column, double pivot)
{
    const double inverse = pivot > 0 ? 1 / pivot : 0;
    for (std::ptrdiff_t at = j * m.row_step + column; column < m.columns;
         column += width, at += width) {
        store(m.re + at, load(m.re + at) * inverse);
        store(m.im + at, load(m.im + at) * inverse);
    }
}

bool cholesky(const raw_view& a)
{
    bool definite = true;
    for (int j = 0; j < a.rows; ++j) {
        const int first = j / width * width;
        if (j && j % block_rows == 0)
            eliminate_block(a, a, j, j);
        elimination<true>{ a, a, j }.from(first);
        double *re = a.re + j * a.row_step, *im = a.im + j * a.row_step;
        definite &= re[j] > 0;
        divide_row(a, j, first, __builtin_sqrt(re[j]));
        for (int column = 0; column < j; ++column)
            re[column] = im[column] = 0;
        im[j] = 0;
    }
    return definite;
}

void substitute(const raw_view& factor, const raw_view& b, bool only_down)
{
    for (int j = 0; j < factor.rows; ++j) {
        if (j && j % block_rows == 0)
            eliminate_block(factor, b, j, 0);
        elimination<true>{ factor, b, j }.from(0);
        divide_row(b, j, 0, factor.re[j * factor.row_step + j]);
    }
    for (int j = factor.rows - 1; j >= 0 && !only_down; --j) {
        elimination<false>{ factor, b, j }.from(0);
        divide_row(b, j, 0, factor.re[j * factor.row_step + j]);
    }
}

/// A vector with its parts apart, and padded with zeros like a matrix's row.
struct split_vector {
    double *re, *im;
    int size;

    /// From interleaved parts, or zero if those are null. `room` is for room_for(size) bytes.
    split_vector(void* room, int count, const double* x)
        : re(static_cast<double*>(room)), im(re + count + width), size(count)
    {
        __builtin_memset(room, 0, room_for(size));
        for (int i = 0; x && i < size; ++i)
            re[i] = x[2 * i], im[i] = x[2 * i + 1];
    }
    static std::size_t room_for(int size) { return 2 * (size + width) * sizeof(double); }

    /// These two take the row of `m` that begins `at`, from about the entry `first`.
    void add_conjugate(const raw_view& m, std::ptrdiff_t at, int first, const double* times)
    {
        const double a = times[0], b = times[1];
        for (int i = first / width * width; i < size; i += width) {
            const doubles x = load(m.re + at + i), y = load(m.im + at + i);
            store(re + i, load(re + i) + a * x + b * y);
            store(im + i, load(im + i) + b * x - a * y);
        }
    }
    void dot(const raw_view& m, std::ptrdiff_t at, int first, double* out) const
    {
        doubles re_re{}, re_im{}, im_re{}, im_im{};
        for (int i = first / width * width; i < size; i += width) {
            const doubles x = load(m.re + at + i), y = load(m.im + at + i);
            re_re += x * load(re + i), re_im += x * load(im + i);
            im_re += y * load(re + i), im_im += y * load(im + i);
        }
        out[0] = sum<double>(re_re - im_im);
        out[1] = sum<double>(re_im + im_re);
    }
};

void solve_vector(const raw_view& factor, bool down, double* x)
{
    const int size = factor.rows;
    void* room = __builtin_alloca(split_vector::room_for(size));
    split_vector line(room, size, down ? x : nullptr);
    for (int n = 0; n < size; ++n) {
        const int j = down ? n : size - 1 - n;
        const std::ptrdiff_t at = j * factor.row_step;
        const double inverse = 1 / factor.re[at + j];
        double known[2];
        if (down) {
            known[0] = -(x[2 * j] = line.re[j] * inverse);
            known[1] = -(x[2 * j + 1] = line.im[j] * inverse);
            line.add_conjugate(factor, at, j + 1, known);
        } else {
            line.dot(factor, at, j + 1, known);
            line.re[j] = x[2 * j] = (x[2 * j] - known[0]) * inverse;
            line.im[j] = x[2 * j + 1] = (x[2 * j + 1] - known[1]) * inverse;
        }
    }
}

void multiply(const raw_view& a, const double* x, double* out)
{
    const int size = a.conjugate ? a.rows : a.columns;
    void* room = __builtin_alloca(split_vector::room_for(size));
    split_vector line(room, size, a.conjugate ? nullptr : x);
    for (int j = 0; a.conjugate && j < a.columns; ++j)
        line.add_conjugate(a, j * a.column_step, 0, x + 2 * j);
    for (int i = 0; i < a.rows; ++i)
        if (a.conjugate)
            out[2 * i] = line.re[i], out[2 * i + 1] = line.im[i];
        else
            line.dot(a, i * a.row_step, 0, out + 2 * i);
}

double energy(const raw_view& source)
{
    doubles whole = {};
    double rest = 0;
    for (int row = 0; row < source.rows; ++row) {
        const double *re = source.re + row * source.row_step,
                     *im = source.im + row * source.row_step;
        int c = 0;
        for (; c + width <= source.columns; c += width)
            whole += load(re + c) * load(re + c) + load(im + c) * load(im + c);
        for (; c < source.columns; ++c)
            rest += re[c] * re[c] + im[c] * im[c];
    }
    return sum<double>(whole) + rest;
}

inline float finite_or_zero(float value)
{
    return __builtin_fabsf(value) <= __FLT_MAX__ ? value : 0;
}

inline vec<float> finite_or_zero(vec<float> value)
{
    const vec<int> bits = vec<int>(value);
    return vec<float>(bits & ((bits & 0x7f800000) != 0x7f800000));
}

void widen(const raw_view& to, const float* from, std::ptrdiff_t step)
{
    for (int row = 0; row < to.rows; ++row, from += step) {
        double* __restrict re = to.re + row * to.row_step;
        double* __restrict im = to.im + row * to.row_step;
        for (std::ptrdiff_t c = 0; c < to.columns; ++c) {
            re[c] = finite_or_zero(from[2 * c]);
            im[c] = finite_or_zero(from[2 * c + 1]);
        }
    }
}

/// `Rows` outputs, at the vector that begins `start` floats into each row.
template <int Rows>
void filter_tile(const filter_job& job, int row, std::ptrdiff_t start)
{
    vec<float> by_re[Rows] = {}, by_im[Rows] = {};
    const float *weights = job.weights + 2 * row, *in = job.in + start;
    for (int k = 0; k < job.inputs; ++k, weights += 2 * job.outputs, in += job.in_step) {
        const vec<float> samples = finite_or_zero(load(in));
#pragma GCC unroll 8
        for (int r = 0; r < Rows; ++r) {
            by_re[r] += weights[2 * r] * samples;
            by_im[r] += weights[2 * r + 1] * samples;
        }
    }
#pragma GCC unroll 8
    for (int r = 0; r < Rows; ++r)
        store(job.out + 2 * (row + r) * job.columns + start, by_re[r] + times_j(by_im[r]));
}

void filter(const filter_job& job)
{
    // The last vector of a row overlaps the one before it.
    const std::ptrdiff_t last = 2 * job.columns - lanes<float>;
    for (std::ptrdiff_t next = 0; next < 2 * job.columns; next += lanes<float>) {
        const std::ptrdiff_t start = next < last ? next : last;
        int row = 0;
        for (; row + 2 * tile_rows <= job.outputs; row += 2 * tile_rows)
            filter_tile<2 * tile_rows>(job, row, start);
        for (; row < job.outputs; ++row)
            filter_tile<1>(job, row, start);
    }
}

} // namespace gr::mash::core::MASH_PATH::matrix_kernels
