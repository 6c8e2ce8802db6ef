// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/dsp/vector_path.h"
#include "core/format/air_format.h"

namespace {

void bind_air_format(py::module_& parent)
{
    namespace air = gr::mash::core::air;
    auto module = parent.def_submodule("air_format", "The numbers in docs/air-format.md.");
    module.attr("VERSION") = air::version;
    module.attr("SAMPLES_PER_SYMBOL") = air::samples_per_symbol;
    module.attr("PULSE_DELAY") = air::pulse_delay;
    module.attr("SYNC_SYMBOLS") = air::sync_symbols;
    module.attr("LENGTH") = air::length;
    module.attr("REDUNDANCY") = air::redundancy;
    module.attr("PILOTS") = air::pilots;
    module.attr("MODE_SYMBOLS") = air::mode_symbols;
    module.attr("DATA_SYMBOLS") = air::data_symbols;
    module.attr("SLOT_SAMPLES") = air::slot_samples;
    module.attr("MAX_PACKET_BYTES") = air::max_packet_bytes;
    module.attr("MAX_USERS") = air::max_users;
}

} // namespace

PYBIND11_MODULE(mash_python, module)
{
    py::module_::import("gnuradio.gr"); // registers the blocks' base classes
    module.attr("VERSION") = MASH_VERSION;
    module.def("vector_paths",
               &gr::mash::core::vector_paths,
               "The vector instruction sets that this machine can run. The last is the default.");
    module.def("set_vector_path",
               &gr::mash::core::set_vector_path,
               "name"_a,
               "Use this one of vector_paths() in the whole process.");
    bind_air_format(module);
    bind_key(module);
    bind_link(module);
    bind_symbol_level(module);
    bind_channel(module);
}
