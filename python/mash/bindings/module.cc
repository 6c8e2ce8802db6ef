// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/dsp/vector_path.h"
#include "core/format/packets.h"
#include "core/format/rates.h"

namespace {

void bind_air_format(py::module_& parent)
{
    using namespace gr::mash::core;
    const air_format& format = format_1(); // whose sizes these names are released with
    auto module = parent.def_submodule("air_format", "The numbers in docs/air-format.md.");
    module.attr("VERSION") = format.version;
    module.attr("SAMPLES_PER_SYMBOL") = samples_per_symbol;
    module.attr("PULSE_DELAY") = pulse_delay;
    module.attr("SYNC_SYMBOLS") = format.sync_symbols;
    module.attr("LENGTH") = format.length();
    module.attr("REDUNDANCY") = format.redundancy;
    module.attr("PILOTS") = format.pilots;
    module.attr("MODE_SYMBOLS") = format.mode_symbols;
    module.attr("DATA_SYMBOLS") = format.data_symbols();
    module.attr("SLOT_SAMPLES") = slot_samples;
    module.attr("MAX_PACKET_BYTES") = max_packet_bytes;
    module.attr("MAX_USERS") = max_users;
    module.def("_root_key", [](const gr::mash::key& secret, int version) {
        return format_numbered(version).root_key(secret, direction::forward);
    });
    module.def(
        "modes",
        [](double samp_rate) {
            check_sample_rate(samp_rate);
            std::vector<gr::mash::link_mode> all;
            for (std::size_t mode = 0; mode < format_2().modes.size(); ++mode)
                all.push_back(describe(format_2(), mode, samp_rate));
            return all;
        },
        "samp_rate"_a,
        "The modes of air format 2, the slowest first.");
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
    namespace defaults = gr::mash::defaults;
    module.attr("_DEFAULTS") = py::dict("max_carrier_offset"_a = defaults::max_carrier_offset,
                                        "max_clock_ppm"_a = defaults::max_clock_ppm,
                                        "max_time_error"_a = defaults::max_time_error,
                                        "amplitude"_a = defaults::amplitude);
    bind_key(module);
    bind_samples(module);
    bind_link(module);
    bind_words(module);
    bind_radios(module);
    bind_air_format(module);
    bind_symbol_level(module);
    bind_testbed(module);
    bind_channel(module);
}
