// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/haar_transform.h"

namespace gr::mash::core {
namespace {

constexpr int bytes_per_number = 8;

cf64 gaussian(const std::uint8_t* bytes)
{
    constexpr double unit = 0x1p-32;
    const double magnitude = std::sqrt(-std::log((load_le(bytes, 4) + 0.5) * unit));
    return std::polar(magnitude, 2 * pi * unit * load_le(bytes + 4, 4));
}

} // namespace

haar_transform::haar_transform(const key& secret, int length, int rows)
    : d_length(length), d_rows(rows), d_stream(secret, purpose::haar)
{
    require(length <= max_length,
            "the haar transform takes a length of at most " + std::to_string(max_length) +
                ", not " + std::to_string(length) + "; use the fast one");
    d_bytes.resize(bytes_per_number * length * (length + 1) / 2);
    d_mirrors.reset(length, length);
    d_phases.resize(length);
    d_work.reset(length, rows);
    select(0);
}

void haar_transform::select(std::int64_t frame)
{
    d_stream.fill(frame, 0, d_bytes.data(), d_bytes.size());
    const std::uint8_t* next = d_bytes.data();
    for (int k = 0; k < d_length; ++k) {
        const view mirror = d_mirrors.block(k, k, 1, d_length - k);
        for (int i = 0; i < mirror.columns; ++i, next += bytes_per_number)
            mirror.set(0, i, gaussian(next));
        const cf64 phase = mirror(0, 0) / std::abs(mirror(0, 0));
        mirror.set(0, 0, mirror(0, 0) + phase * std::sqrt(energy(mirror)));
        scale(mirror, 1 / std::sqrt(energy(mirror)));
        d_phases[k] = -phase;
    }
}

void haar_transform::reflect(int k)
{
    const view mirror = d_mirrors.block(k, k, 1, d_length - k);
    const view samples = d_work.rows_from(k, d_length - k);
    d_overlap.assign_product(mirror, samples);
    add_product(samples, mirror.adjoint(), d_overlap, -2);
}

void haar_transform::embed(const cf32* in, cf32* out)
{
    for (int row = 0; row < d_rows; ++row)
        for (int k = 0; k < d_length; ++k)
            d_work.set(k, row, in[row * d_length + k]);
    for (int k = 0; k < d_length; ++k)
        reflect(k);
    for (int row = 0; row < d_rows; ++row)
        for (int k = 0; k < d_length; ++k)
            out[row * d_length + k] = cf32(d_work(k, row) * d_phases[k]);
}

void haar_transform::raise(const cf32* in, cf32* out)
{
    for (int row = 0; row < d_rows; ++row)
        for (int k = 0; k < d_length; ++k)
            d_work.set(k, row, cf64(in[row * d_length + k]) * std::conj(d_phases[k]));
    for (int k = d_length - 1; k >= 0; --k)
        reflect(k);
    for (int row = 0; row < d_rows; ++row)
        for (int k = 0; k < d_length; ++k)
            out[row * d_length + k] = cf32(d_work(k, row));
}

} // namespace gr::mash::core
