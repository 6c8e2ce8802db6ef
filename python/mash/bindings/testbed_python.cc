// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/testbed/marks.h"

#include <gnuradio/mash/aligner.h>
#include <gnuradio/mash/framer.h>

void bind_testbed(py::module_& module)
{
    using namespace gr::mash;
    py::class_<framer, gr::block, gr::basic_block, framer::sptr>(
        module, "framer", "Takes an embedder's frames to a radio, with marks for an aligner.")
        .def(py::init(&framer::make),
             "key"_a,
             "samp_rate"_a,
             "users"_a = 1,
             "length"_a = 100,
             "redundancy"_a = 16,
             "user"_a = py::none(),
             "start_time"_a = py::none(),
             "amplitude"_a = defaults::amplitude)
        .def("set_amplitude", &framer::set_amplitude, "amplitude"_a, unlocked())
        .def("_announce_test_signal", &framer::announce_test_signal, "pilots"_a, "modulation"_a);
    py::class_<aligner_status>(module, "aligner_status")
        .def_readonly("locked", &aligner_status::locked)
        .def_readonly("samples", &aligner_status::samples)
        .def_readonly("marks", &aligner_status::marks)
        .def_readonly("frames", &aligner_status::frames)
        .def_readonly("frames_lost", &aligner_status::frames_lost)
        .def_readonly("carrier_offset_hz", &aligner_status::carrier_offset_hz)
        .def_readonly("clock_offset_ppm", &aligner_status::clock_offset_ppm)
        .def_readonly("delays", &aligner_status::delays)
        .def_readonly("clipping", &aligner_status::clipping);
    py::class_<aligner, gr::block, gr::basic_block, aligner::sptr>(
        module, "aligner", "Gives back a framer's frames from a radio's samples, for a raiser.")
        .def(py::init(&aligner::make),
             "key"_a,
             "samp_rate"_a,
             "antennas"_a,
             "frames"_a = "embedded",
             "start_time"_a = py::none(),
             "max_carrier_offset"_a = defaults::max_carrier_offset,
             "max_clock_ppm"_a = defaults::max_clock_ppm,
             "max_time_error"_a = defaults::max_time_error)
        .def("set_frames", &aligner::set_frames, "frames"_a, unlocked())
        .def("set_max_carrier_offset",
             &aligner::set_max_carrier_offset,
             "max_carrier_offset"_a,
             unlocked())
        .def("set_max_clock_ppm", &aligner::set_max_clock_ppm, "max_clock_ppm"_a, unlocked())
        .def("set_max_time_error", &aligner::set_max_time_error, "max_time_error"_a, unlocked())
        .def("status", &aligner::status, unlocked());
    module.def("_sample_at", &core::sample_at, "unix_time"_a, "samp_rate"_a);
    module.def(
        "_cycle",
        [](int length) {
            core::check_system({ 1, length, 0 });
            return std::pair(core::cycle(length).slots, core::cycle(length).frames);
        },
        "length"_a,
        "Its slots, and its frames.");
}
