// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/format/air_format.h"

#include "core/dsp/kernels.h"

#include <gnuradio/filter/firdes.h>
#include <gnuradio/mash/link_types.h>

#include <numeric>

namespace gr::mash::core {

std::vector<const air_format*> air_formats() { return { &format_1(), &format_2() }; }

const air_format& format_numbered(int version)
{
    require(version >= 1 && version <= int(air_formats().size()), "there is no such air format");
    return *air_formats()[version - 1];
}

double air_format::power(int mode) const
{
    const double added = (modes[mode].boost - 1.0) * pilots + modes[mode].boost * beacon_energy;
    return 1 - (redundancy - added) / slot_symbols;
}

int air_format::mode_named(const std::string& name) const
{
    std::string choices;
    for (std::size_t index = 0; index < modes.size(); ++index) {
        if (name == modes[index].name)
            return index;
        choices += index == 0 ? "" : index + 1 < modes.size() ? ", " : " or ";
        choices += modes[index].name;
    }
    throw std::invalid_argument("unknown modulation '" + name + "': choose " + choices);
}

std::vector<float> pulse(int taps, int per_symbol)
{
    auto h = filter::firdes::root_raised_cosine(1, per_symbol, 1, roll_off, taps);
    const double norm = std::sqrt(std::inner_product(h.begin(), h.end(), h.begin(), 0.0));
    for (float& tap : h)
        tap /= norm;
    return h;
}

void check_amplitude(double amplitude)
{
    require(amplitude > 0 && amplitude <= 0.5,
            "the amplitude must be above 0 and at most 0.5, or the peaks exceed full scale");
}

std::vector<float> transmit_taps(double amplitude)
{
    check_amplitude(amplitude);
    std::vector<float> taps = pulse(pulse_taps);
    for (float& tap : taps)
        tap *= amplitude * std::sqrt(samples_per_symbol);
    return taps;
}

} // namespace gr::mash::core

gr::mash::link_scheme gr::mash::parse_link_scheme(const std::string& name)
{
    if (name == "mash")
        return link_scheme::mash;
    if (name == "clear")
        return link_scheme::clear;
    if (name == "silent-slots")
        return link_scheme::silent_slots;
    core::require(name == "unmitigated",
                  "unknown scheme '" + name + "': choose mash, clear, silent-slots or unmitigated");
    return link_scheme::unmitigated;
}
