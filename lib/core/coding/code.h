// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/coding/constellation.h"

namespace gr::mash::core {

/// An error-correcting code of one length. Bits are packed least significant first.
class code
{
public:
    virtual ~code() = default;
    /// The bytes that a code word protects.
    virtual int block_bytes() const = 0;
    virtual void encode(const std::uint8_t* block, std::uint8_t* coded) const = 0;
    /// Writes the likeliest block. Only its seal can tell whether it is the one that was sent.
    virtual void decode(const llr* ratios, std::uint8_t* block) = 0;
    /// The next likeliest block after the last one that was given, or false.
    virtual bool runner_up(std::uint8_t*) { return false; }
    /// What the last decode() cost, in complex products or their equal in time, if that varies.
    virtual double work() const { return 0; }
};

} // namespace gr::mash::core
