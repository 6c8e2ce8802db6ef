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
    : d_count(count), d_input(antennas), d_stages(repairs().size())
{
}

void repairer::select(const sample_history& history, std::int64_t first)
{
    for (std::size_t antenna = 0; antenna < d_input.size(); ++antenna)
        d_input[antenna] = history.at(antenna, first);
    for (stage& each : d_stages)
        each.after.reset();
}

const repair_findings& repairer::apply(repair_set allowed)
{
    d_rows = d_input;
    d_found = {};
    for (std::size_t index = 0; index < d_stages.size(); ++index) {
        if (!(allowed >> index & 1))
            continue;
        stage& own = d_stages[index];
        if (!own.tool) {
            own.tool = repairs()[index]->make(d_rows.size(), d_count);
            own.output.resize(d_rows.size() * d_count);
        }
        if (std::exchange(own.after, d_found.acted) != d_found.acted) {
            const stage_timer timer("repairs");
            own.measure = own.tool->mend(d_rows, own.output.data());
        }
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
