// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/transforms.h"

#include "core/format/haar_transform.h"
#include "core/format/wide_transform.h"
#include "core/paper/frame_layout.h"

#include <algorithm>

namespace gr::mash::core::paper {
namespace {

/// Zero i goes to position ⌊i L / R⌋, and the symbols fill the gaps in order.
class interleaver final : public transform
{
public:
    interleaver(int length, int redundancy, int rows) : d_rows(rows), d_row(length)
    {
        for (int i = 0; i < redundancy; ++i)
            d_position.push_back(int(std::int64_t(i) * length / redundancy));
        for (int position = 0, zero = 0; position < length; ++position) {
            if (zero < redundancy && d_position[zero] == position)
                ++zero;
            else
                d_position.push_back(position);
        }
    }

    void select(std::int64_t) override {}

    void embed(const cf32* in, cf32* out) override
    {
        for (int row = 0; row < d_rows; ++row, out += d_row.size()) {
            for (const int position : d_position)
                d_row[position] = *in++;
            std::copy(d_row.begin(), d_row.end(), out);
        }
    }

    void raise(const cf32* in, cf32* out) override
    {
        for (int row = 0; row < d_rows; ++row, in += d_row.size()) {
            std::copy_n(in, d_row.size(), d_row.begin());
            for (const int position : d_position)
                *out++ = d_row[position];
        }
    }

private:
    int d_rows;
    std::vector<int> d_position;
    std::vector<cf32> d_row;
};

} // namespace

std::unique_ptr<transform>
make_transform(const std::string& name, const key& secret, int length, int redundancy, int rows)
{
    require_range("length", length, 2, frame_layout::max_length);
    require_range("redundancy", redundancy, 0, length - 1);
    require_range("rows", rows, 1, frame_layout::max_length);
    if (name == "fast")
        return transform_for_rows(secret, length, rows);
    if (name == "haar")
        return std::make_unique<haar_transform>(secret, length, rows);
    require(name == "interleave",
            "unknown transform '" + name + "'; choose fast, haar or interleave");
    return std::make_unique<interleaver>(length, redundancy, rows);
}

} // namespace gr::mash::core::paper
