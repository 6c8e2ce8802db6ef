// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/types.h"

#include <memory>

namespace gr::mash::core {

/// Some of repairs(), with a bit for each.
using repair_set = unsigned;

/// What the repairs found in a stretch. Each is 0 unless its repair has acted.
struct repair_findings {
    repair_set acted = 0;
    double clipped = 0;     ///< the share of the I and Q values that were at full scale
    double phase_noise = 0; ///< of each chain against the others, as the RMS in radians
    double narrow = 0;      ///< the power that was taken out, over what was left
};

/// Where each antenna's samples of one stretch begin.
using antenna_rows = std::vector<const cf32*>;

/// Undoes one fault in a stretch of samples. It has no key, and keeps nothing from one stretch to
/// the next.
class mender
{
public:
    virtual ~mender() = default;
    /// If the samples show the fault, writes them without it, as [antenna][sample], and returns a
    /// measure of it. Else it returns 0. The first and last dozen samples may come out worse.
    virtual double mend(const antenna_rows& in, cf32* out) = 0;
    /// The complex products spent so far, or their equal in time.
    virtual double work() const = 0;
};

/// A model of a fault that no filter can follow, since it changes from sample to sample. To add
/// one, define it in a file of models/, and list it in repairer.cc.
struct repair {
    const char* name;
    /// For stretches of `count` samples, which is a multiple of kernel_block.
    std::unique_ptr<mender> (*make)(int antennas, int count);
    double repair_findings::*measure;
    /// It leaves about this much noise over the signal, and so cannot help a slot that has less.
    double least_noise;
    /// The fault shows only in the samples as they arrived, before any signal was cancelled. Such
    /// a repair must be the first.
    bool needs_input = false;
};

template <typename Mender>
std::unique_ptr<mender> make_mender(int antennas, int count)
{
    return std::make_unique<Mender>(antennas, count);
}

/// In the order in which they act.
const std::vector<const repair*>& repairs();

} // namespace gr::mash::core
