// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/sim/frame_layout.h"

#include "core/format/air_format.h"

#include <cmath>

namespace gr::mash::core::sim {
namespace {

std::string link_roles(const air_format& format)
{
    // Pulses overlap. A jammer that means to hide from the training keeps this far from it.
    constexpr int guard = core::pulse_delay / core::samples_per_symbol;
    return std::string(format.sync_symbols, 's') + std::string(format.redundancy, 'z') +
           std::string(format.pilots, 'p') + std::string(format.mode_symbols + guard, 'o') +
           std::string(format.data_symbols() - 2 * guard, 'd') + std::string(guard, 'o');
}

/// 16 pilots and 68 data symbols, with 16 zeros spread evenly among them.
std::string paper_roles()
{
    constexpr int length = 100, redundancy = 16, pilots = 16;
    std::string roles = std::string(pilots, 'p') + std::string(length - redundancy - pilots, 'd');
    for (int zero = 0; zero < redundancy; zero++)
        roles.insert(zero * length / redundancy, 1, 'z');
    return roles;
}

} // namespace

frame_layout::frame_layout(const std::string& name) : roles(name == "paper" ? paper_roles() : name)
{
    for (const air_format* format : air_formats())
        if ((name == "link" ? "link-1" : name) == "link-" + std::to_string(format->version)) {
            roles = link_roles(*format);
            samples_per_symbol = core::samples_per_symbol;
            pulse_delay = core::pulse_delay;
        }
    require(
        roles.size() >= 2 && roles.size() <= 1 << 16 &&
            roles.find_first_not_of("szpdo") == std::string::npos,
        "frame_layout must be 'link', 'link-2', 'paper', or 2 to 65536 of the letters s (sync), "
        "z (zero), p (pilot), d (data) and o (other)");
}

double frame_layout::correlation(int lag) const
{
    if (lag % samples_per_symbol == 0)
        return lag == 0;
    const double t = double(lag) / samples_per_symbol, bt = core::roll_off * t; // a raised cosine
    return std::sin(pi * t) / (pi * t) * std::cos(pi * bt) / (1 - 4 * bt * bt);
}

} // namespace gr::mash::core::sim
