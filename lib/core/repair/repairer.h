// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "core/dsp/sample_history.h"
#include "core/repair/repair.h"

#include <optional>

namespace gr::mash::core {

/// A stretch of the history, as it is or after some repairs. Each repair's last result is kept, so
/// that trying several sets costs little.
class repairer
{
public:
    /// `count` is a multiple of kernel_block.
    repairer(int antennas, int count);

    void select(const sample_history& history, std::int64_t first);
    /// Of the repairs that are `allowed`, those act whose fault shows.
    const repair_findings& apply(repair_set allowed);
    /// After that.
    const cf32* at(int antenna) const { return d_rows[antenna]; }
    /// As mender::work().
    double work() const;

private:
    struct stage {
        std::unique_ptr<mender> tool;    ///< made when it is first needed
        std::optional<repair_set> after; ///< what had acted on its input, once it has seen that
        double measure = 0;
        buffer<cf32> output;
    };

    void run(const repair& model, stage& own);

    int d_count;
    antenna_rows d_arrived, d_selected, d_rows; ///< the first two differ if it reads a residual
    std::vector<stage> d_stages;
    repair_findings d_found;
};

} // namespace gr::mash::core
