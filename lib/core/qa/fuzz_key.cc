// SPDX-License-Identifier: GPL-3.0-or-later
/// Any content of a key file is a key or a clear refusal.
#include "fuzz_support.h"

#include <gnuradio/mash/key.h>

#include <algorithm>
#include <cctype>
#include <stdexcept>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    try {
        gr::mash::key::parse({ reinterpret_cast<const char*>(data), size });
        const auto digits = std::count_if(data, data + size, [](int c) { return isxdigit(c); });
        expect(digits >= 64, "a key has 64 hex digits");
    } catch (const std::invalid_argument& error) {
        expect(*error.what(), "a refusal names its cause");
    }
    return 0;
}
