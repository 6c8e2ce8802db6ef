// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/complex_vectors.h"

namespace gr::mash::core::MASH_PATH {
namespace {

template <typename T>
struct widened {
    vec<T> re, im;

    static vec<T> from(const float* in)
    {
        typedef float narrow __attribute__((vector_size(lanes<T> * sizeof(float))));
        narrow value;
        __builtin_memcpy(&value, in, sizeof value);
        return __builtin_convertvector(value, vec<T>);
    }
};

/// One tile of a Gram matrix, small enough to stay in registers.
template <typename T, int A, int B>
void gram_tile(const row* a, const row* b, int first, int count, double* out, int stride)
{
    using value = widened<T>;
    value total[A][B] = {};
    for (int k = first; k < first + count; k += lanes<T>) {
        value y[B];
        for (int j = 0; j < B; ++j)
            y[j] = { value::from(b[j].re + k), value::from(b[j].im + k) };
        for (int i = 0; i < A; ++i) {
            const value x{ value::from(a[i].re + k), value::from(a[i].im + k) };
            for (int j = 0; j < B; ++j)
                add_product(total[i][j], x, y[j]);
        }
    }
#pragma GCC unroll 8
    for (int n = 0; n < A * B; ++n) {
        const int i = n / B, j = n % B;
        out[2 * (i + j * stride)] = sum<T>(total[i][j].re);
        out[2 * (i + j * stride) + 1] = sum<T>(total[i][j].im);
    }
}

template <typename T, int B>
void gram_columns(
    const row* a, int a_size, const row* b, int first, int count, double* out, int stride)
{
    constexpr int tall = MASH_VECTOR_BYTES == 64 ? 4 : 2;
    int i = 0;
    for (; i + tall <= a_size; i += tall)
        gram_tile<T, tall, B>(a + i, b, first, count, out + 2 * i, stride);
    for (; i + 2 <= a_size; i += 2)
        gram_tile<T, 2, B>(a + i, b, first, count, out + 2 * i, stride);
    if (i < a_size)
        gram_tile<T, 1, B>(a + i, b, first, count, out + 2 * i, stride);
}

template <typename T>
void gram(const row* a,
          int a_size,
          const row* b,
          int b_size,
          int first,
          int count,
          double* out,
          int stride)
{
    int j = 0;
    for (; j + 2 <= b_size; j += 2)
        gram_columns<T, 2>(a, a_size, b + j, first, count, out + 2 * j * stride, stride);
    if (j < b_size)
        gram_columns<T, 1>(a, a_size, b + j, first, count, out + 2 * j * stride, stride);
}

/// Takes the earlier columns' share from Vectors vectors of column j, from row i on.
template <int Vectors>
void update_column(double* matrix, int size, int i, int j)
{
    interleaved_sum<double> sums[Vectors];
    for (const double* column = matrix; column < matrix + 2 * j * size; column += 2 * size)
        for (int v = 0; v < Vectors; ++v) {
            const vec<double> x = load(column + 2 * i + v * lanes<double>);
            sums[v].straight += x * column[2 * j];
            sums[v].crossed += x * column[2 * j + 1];
        }
    for (int v = 0; v < Vectors; ++v) {
        double* at = matrix + 2 * (i + j * size) + v * lanes<double>;
        store(at, load(at) - sums[v].total(double_lanes));
    }
}

/// Eigen's LLT, which can use only the instructions that every machine has, took a seventh of
/// the receiver's time.
bool factor(double* matrix, int size)
{
    constexpr int rows = lanes<double> / 2;
    for (int j = 0; j < size; ++j) {
        double* column = matrix + 2 * j * size;
        int done = size; // from the bottom up; the last vector may reach above the diagonal
        for (; done - 3 * rows >= j; done -= 3 * rows)
            update_column<3>(matrix, size, done - 3 * rows, j);
        for (; done > j && done >= rows; done -= rows)
            update_column<1>(matrix, size, done - rows, j);
        for (int i = j; i < done; ++i)
            for (const double* other = matrix; other < column; other += 2 * size) {
                column[2 * i] -= other[2 * i] * other[2 * j] + other[2 * i + 1] * other[2 * j + 1];
                column[2 * i + 1] -=
                    other[2 * i + 1] * other[2 * j] - other[2 * i] * other[2 * j + 1];
            }
        if (!(column[2 * j] > 0))
            return false;
        const double scale = 1 / __builtin_sqrt(column[2 * j]);
        for (int n = 2 * done; n < 2 * j; ++n)
            column[n] = 0;
        for (int n = 2 * j; n < 2 * size; ++n)
            column[n] *= scale;
        column[2 * j + 1] = 0;
    }
    return true;
}

} // namespace

const covariance_kernel_table covariance_kernels_table = { { gram<float>, gram<double> }, factor };

} // namespace gr::mash::core::MASH_PATH
