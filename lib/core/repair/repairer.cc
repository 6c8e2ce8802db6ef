// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/repair/repairer.h"

#include "core/dsp/stage_timer.h"

#include <utility>

namespace gr::mash::core {

/// The air added the interference, the mixers then turned it, and the converters clipped it last.
const std::vector<const repair*>& repairs()
{
    extern const repair clipping, phase, narrow;
    static const std::vector table{ &clipping, &phase, &narrow };
    return table;
}

repairer::repairer(int antennas, int count)
    : d_count(count), d_arrived(antennas), d_selected(antennas), d_stages(repairs().size())
{
}

void repairer::select(const sample_history& history, std::int64_t first)
{
    for (std::size_t antenna = 0; antenna < d_selected.size(); ++antenna) {
        d_arrived[antenna] = history.input().at(antenna, first);
        d_selected[antenna] = history.at(antenna, first);
    }
    for (stage& each : d_stages)
        each.after.reset();
}

void repairer::run(const repair& model, stage& own)
{
    const stage_timer timer("repairs");
    if (!own.tool) {
        own.tool = model.make(d_rows.size(), d_count);
        own.output.resize(d_rows.size() * d_count);
    }
    const antenna_rows& from = model.needs_input ? d_arrived : d_rows;
    own.measure = own.tool->mend(from, own.output.data());
    if (from == d_rows || !(own.measure > 0))
        return;
    // What was cancelled is taken out again.
    for (std::size_t antenna = 0; antenna < d_rows.size(); ++antenna)
        for (int n = 0; n < d_count; ++n)
            own.output[antenna * d_count + n] += d_rows[antenna][n] - from[antenna][n];
}

const repair_findings& repairer::apply(repair_set allowed)
{
    d_rows = d_selected;
    d_found = {};
    for (std::size_t index = 0; index < d_stages.size(); ++index) {
        if (!(allowed >> index & 1))
            continue;
        stage& own = d_stages[index];
        if (std::exchange(own.after, d_found.acted) != d_found.acted)
            run(*repairs()[index], own);
        if (!(own.measure > 0 && std::isfinite(own.measure)))
            continue;
        d_found.acted |= 1u << index;
        d_found.*repairs()[index]->measure = own.measure;
        for (std::size_t antenna = 0; antenna < d_rows.size(); ++antenna)
            d_rows[antenna] = &own.output[antenna * d_count];
    }
    return d_found;
}

double repairer::work() const
{
    double all = 0;
    for (const stage& each : d_stages)
        all += each.tool ? each.tool->work() : 0;
    return all;
}

} // namespace gr::mash::core
