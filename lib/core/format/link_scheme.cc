// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/mash/link_types.h>

#include "core/dsp/types.h"

namespace gr::mash {

link_scheme parse_link_scheme(const std::string& name)
{
    if (name == "mash")
        return link_scheme::mash;
    if (name == "silent-slots")
        return link_scheme::silent_slots;
    core::require(name == "unmitigated",
                  "unknown scheme '" + name + "': choose mash, silent-slots or unmitigated");
    return link_scheme::unmitigated;
}

} // namespace gr::mash
