// SPDX-License-Identifier: GPL-3.0-or-later
/// Covariances and solves that take short cuts, against their definitions.
#include "support.h"

#include "core/dsp/moving_rows.h"
#include "core/dsp/vectors.h"

namespace gr::mash::core::qa {
namespace {

cf64 value_at(const row& samples, int k) { return { samples.re[k], samples.im[k] }; }

/// Two series, with taps in no order.
struct tapped_rows {
    explicit tapped_rows(int count) : values(noise(2 * (count + 8), 1))
    {
        const float* planes = parts(values.data());
        for (const int tap : { 2, 1, 3, 0, 4 })
            for (int series = 0; series < 2; ++series) {
                const float* re = planes + 2 * series * (count + 8) + tap;
                rows.push_back({ re, re + count + 8 });
            }
    }
    signal values;
    std::vector<row> rows;
};

envelope wave(double cycles)
{
    envelope ends;
    for (int n = 0; n <= slot_pieces; ++n)
        ends[n] = std::cos(2 * pi * cycles * n / slot_pieces);
    return ends;
}

double factor_at(const envelope& ends, int k, int count)
{
    const int steps = count / slot_pieces, n = k / steps;
    return ends[n] + double(k % steps) / steps * (double(ends[n + 1]) - ends[n]);
}

} // namespace

BOOST_AUTO_TEST_CASE(moving_rows_sum_as_if_they_were_written_out)
{
    constexpr int count = 2304, moving = 6;
    const tapped_rows given(count);
    const std::vector<row>& rows = given.rows;
    const envelope a = wave(0.7), b = wave(2.2);
    const signal x = noise(count, 2);
    std::vector<float> mask(count, 1);
    std::fill_n(&mask[500], 333, 0);
    const auto moved = [&](const envelope& by, int i, int k) {
        return factor_at(by, k, count) * value_at(rows[i], k);
    };
    on_every_vector_path([&] {
        moving_rows sums;
        sums.load(rows, moving, 0, count);
        for (const bool precise : { false, true })
            for (const float* kept : { static_cast<float*>(nullptr), mask.data() }) {
                matrix out(moving, rows.size());
                sums.measure(kept, precise);
                sums.covariance({ { a, b, 0, out } });
                for (int i = 0; i < out.rows; ++i)
                    for (int j = 0; j < out.columns; ++j) {
                        cf64 due = 0;
                        for (int k = 0; k < count; ++k)
                            if (!kept || kept[k] > 0)
                                due += moved(a, i, k) * std::conj(moved(b, j, k));
                        BOOST_TEST(std::abs(out(i, j) - due) < count * (precise ? 1e-13 : 1e-6));
                    }
            }

        std::vector<cf64> match(moving), due(moving);
        signal output(count);
        sums.match(x.data());
        sums.correlation(b, moving, match.data());
        sums.add_weights(a, match.data(), moving);
        sums.combine(output.data());
        double worst = 0;
        for (int k = 0; k < count; ++k) {
            cf64 combined = 0;
            for (int i = 0; i < moving; ++i) {
                due[i] += moved(b, i, k) * std::conj(cf64(x[k]));
                combined += std::conj(match[i]) * moved(a, i, k);
            }
            worst = std::max(worst, std::abs(cf64(output[k]) - combined));
        }
        BOOST_TEST(worst < 1e-3);
        for (int i = 0; i < moving; ++i)
            BOOST_TEST(std::abs(match[i] - due[i]) < 1e-3);
    });
}

BOOST_AUTO_TEST_CASE(a_gram_matrix_takes_any_count)
{
    const tapped_rows given(64);
    on_every_vector_path([&] {
        for (const int count : { 0, 1, 15, 37 })
            for (const bool precise : { false, true }) {
                matrix out(3, 7);
                kernels().gram[precise]({ given.rows.data(), count, out });
                cf64 due = 0;
                for (int k = 0; k < count; ++k)
                    due += value_at(given.rows[2], k) * std::conj(value_at(given.rows[6], k));
                BOOST_TEST(std::abs(out(2, 6) - due) < 1e-4);
            }
    });
}

BOOST_AUTO_TEST_CASE(solves_undo_products_at_any_size)
{
    on_every_vector_path([] {
        for (const int size : { 1, 7, 8, 9, 35 }) {
            matrix tall(2 * size, size), factor, columns(size, 11), solved;
            copy(tall, noise(2 * size * size, size).data(), size);
            factor.assign_gram(tall);
            BOOST_REQUIRE(cholesky(factor));
            const signal given = noise(size, 1);
            std::vector<cf64> x(given.begin(), given.end()), middle(2 * size), back(size);
            solve(factor, x.data());
            multiply(tall, x.data(), middle.data());
            multiply(tall.adjoint(), middle.data(), back.data());
            for (int i = 0; i < size; ++i) {
                BOOST_TEST(std::abs(back[i] - cf64(given[i])) < 1e-9);
                for (int j = 0; j <= std::min(i, 10); ++j)
                    columns.set(i, j, cf64(given[i]) + double(j));
            }
            solved.assign(columns);
            solve_lower(factor, solved);
            add_product(columns, factor.adjoint(), solved, -1);
            BOOST_TEST(core::energy(columns) < 1e-15);
        }
    });
}

BOOST_AUTO_TEST_CASE(a_quantile_is_one_of_the_values)
{
    const float values[] = { 3, 0, 1e30f, 0.5f, 3, 1e-40f, 7 };
    const float sorted[] = { 0, 1e-40f, 0.5f, 3, 3, 7, 1e30f };
    for (int rank = 0; rank < 7; ++rank)
        BOOST_TEST(quantile(values, 7, 1, (rank + 0.5) / 7) == sorted[rank]);
    BOOST_TEST(quantile(values, 7, 3, 0.5) == 3);
}

} // namespace gr::mash::core::qa
