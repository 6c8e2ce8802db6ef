// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/paper/frame_layout.h"

namespace gr::mash::core::paper {

using std::to_string;

frame_layout::frame_layout(int length, int redundancy, int pilots)
    : length(length), redundancy(redundancy), pilots(pilots)
{
    require_range("length", length, 2, max_length);
    require_range("redundancy", redundancy, 0, max_length);
    require_range("pilots", pilots, 0, max_length);
    require(data() > 0,
            "redundancy (" + to_string(redundancy) + ") + pilots (" + to_string(pilots) +
                ") must be less than length (" + to_string(length) + "), to leave room for data");
}

cf64 pilot_symbol(int pilots, int user, int column)
{
    if ((pilots & (pilots - 1)) == 0)
        return __builtin_parity(user & column) ? -1 : 1;
    return std::polar(1.0, -2 * pi * (user * column % pilots) / pilots);
}

void require_range(const std::string& name, std::int64_t value, int low, int high)
{
    require(value >= low && value <= high,
            name + " must be from " + to_string(low) + " to " + to_string(high) + ", not " +
                to_string(value));
}

} // namespace gr::mash::core::paper
