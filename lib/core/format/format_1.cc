// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/coding/convolutional_code.h"
#include "core/format/air_format.h"

namespace gr::mash::core {

const air_format& format_1()
{
    // Each least SINR lies 2.5 dB under the threshold of the code, where it never succeeds.
    static const air_format format{
        /*version=*/1,
        /*sync_symbols=*/256,
        /*redundancy=*/128,
        /*pilots=*/96,
        /*mode_symbols=*/32,
        // name, points, code, spreading, least SINR, threshold, block
        { { "bpsk", bpsk, convolutional_code, 1, 0.6f, 1.03f, 111 },
          { "qpsk", qpsk, convolutional_code, 1, 1.2f, 2.12f, 223 },
          { "16qam", qam16, convolutional_code, 1, 4.0f, 7.23f, 447 } },
        /*beacon_energy=*/0,
        /*type_bytes=*/0,
        /*directions=*/1,
        [](const key& secret, direction) { return secret; },
        [](int mode, int, int k) { return cf32(hadamard(mode, k)); },
        [](const air_format&, int, double samp_rate) {
            constexpr double lead_in_s = 0.075;
            return run_ends{ std::int64_t(lead_in_s * samp_rate / slot_samples), most_closing };
        }
    };
    return format;
}

} // namespace gr::mash::core
