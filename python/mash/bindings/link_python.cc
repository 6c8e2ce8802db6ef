// SPDX-License-Identifier: GPL-3.0-or-later
#include "callbacks.h"

#include "message_input.h"

#include <gnuradio/mash/receiver.h>
#include <gnuradio/mash/transmitter.h>

namespace {

using namespace gr::mash;

/// An exception from a handler has no caller to go to, so Python reports it as such.
template <typename Event>
std::function<void(const Event&)>
handler_of(receiver& self, const char* role, const std::optional<py::function>& function)
{
    const callback call(self, role, py::cast(function)); // None lets go of the last one
    if (!function)
        return nullptr;
    return [call](const Event& event) {
        py::gil_scoped_acquire acquire;
        try {
            call(event);
        } catch (py::error_already_set& error) {
            error.discard_as_unraisable("a handler of mash.receiver");
        }
    };
}

void batch_handlers(receiver& self)
{
    self.batch_handlers([](const std::function<void()>& batch) {
        py::gil_scoped_acquire acquire;
        batch();
    });
}

/// What goes wrong in the function is reported as in a handler, and the slot is then lost.
void set_detector(receiver& self, const py::function& function)
{
    self.set_detector([detect = callback(self, "detector", function)](const frame_report& frame) {
        py::gil_scoped_acquire acquire;
        try {
            const samples estimates(detect(frame));
            return std::vector<gr_complex>(estimates.data(), estimates.data() + estimates.size());
        } catch (py::error_already_set& error) {
            error.discard_as_unraisable("the detector of mash.receiver");
        }
        return std::vector<gr_complex>();
    });
}

template <typename Block>
void set_clock(Block& self, const py::function& function)
{
    self.set_clock([clock = callback(self, "clock", function)] {
        py::gil_scoped_acquire acquire;
        return clock().cast<double>();
    });
}

double probe(const receiver& self, const samples& part, double time, double effort)
{
    const excerpt taken{ part.ndim() == 2 ? int(part.shape(0)) : 0,
                         { part.data(), part.data() + part.size() },
                         time };
    py::gil_scoped_release release;
    return self.probe(taken, effort);
}

constexpr auto set_clock_doc = "Replace the wall clock by a function that returns Unix seconds.";

void bind_transmitter(py::module_& module)
{
    py::class_<transmitter, gr::sync_block, gr::block, gr::basic_block, transmitter::sptr>(
        module,
        "transmitter",
        "MASH link transmitter: packets in (the port 'packets', or send), samples out.",
        py::custom_type_setup(callback::show_to_collector<transmitter>))
        .def(py::init(&transmitter::make),
             "key"_a,
             "samp_rate"_a,
             "modulation"_a = "qpsk",
             "users"_a = 1,
             "user"_a = 0,
             "start_time"_a = py::none(),
             "continuous"_a = true,
             "amplitude"_a = defaults::amplitude,
             "lead_in"_a = py::none(),
             "scheme"_a = "mash",
             "bit_rate"_a = py::none(),
             "max_backlog"_a = py::none())
        .def("set_amplitude", &transmitter::set_amplitude, "amplitude"_a, unlocked())
        .def("set_modulation", &transmitter::set_modulation, "modulation"_a, unlocked())
        .def("set_max_backlog", &transmitter::set_max_backlog, "max_backlog"_a, unlocked())
        .def("_keep_pace", &transmitter::keep_pace)
        .def("_expect_packets", &transmitter::expect_packets, "are_coming"_a, unlocked())
        .def("set_bit_rate",
             &transmitter::set_bit_rate,
             "bit_rate"_a,
             unlocked(),
             "Change the mode from the next code word on.")
        .def(
            "send",
            [](transmitter& self, const py::buffer& packet, double timeout) {
                const auto bytes = bytes_of(packet);
                py::gil_scoped_release release;
                return self.send(bytes, timeout);
            },
            "packet"_a,
            "timeout"_a = 0.0,
            "Queue 1 to 65,535 bytes, waiting up to `timeout` seconds for room. False if not "
            "queued.")
        .def("skip",
             &transmitter::skip,
             "count"_a = 1,
             unlocked(),
             "Use up the numbers of packets that the caller had to drop.")
        .def("send_test_pattern",
             &transmitter::send_test_pattern,
             "count"_a = py::none(),
             unlocked(),
             "Fill each frame with one packet that follows from its slot. Closes after `count`.")
        .def("close", &transmitter::close, unlocked(), "End the stream after the queued packets.")
        .def("set_clock", &set_clock<transmitter>, "clock"_a, set_clock_doc)
        .def("status", &transmitter::status, unlocked(), "The running totals.");
}

void bind_receiver(py::module_& module)
{
    py::class_<receiver, gr::sync_block, gr::block, gr::basic_block, receiver::sptr>(
        module,
        "receiver",
        "MASH link receiver: a stream per antenna in; the ports 'packets', 'symbols' and 'stats' "
        "out.",
        py::custom_type_setup(callback::show_to_collector<receiver>))
        .def(py::init(&receiver::make),
             "keys"_a,
             "samp_rate"_a,
             "antennas"_a,
             "users"_a = 1,
             "start_time"_a = py::none(),
             "max_carrier_offset"_a = defaults::max_carrier_offset,
             "max_clock_ppm"_a = defaults::max_clock_ppm,
             "max_time_error"_a = defaults::max_time_error,
             "taps"_a = 0,
             "threads"_a = 0,
             "scheme"_a = "mash")
        .def(
            "on_packet",
            [](receiver& self, const std::optional<py::function>& handler) {
                self.on_packet(handler_of<packet>(self, "packet", handler));
            },
            "handler"_a,
            "Call a function with each packet, in order. A slow one slows the receiver down.")
        .def(
            "on_frame",
            [](receiver& self, const std::optional<py::function>& handler, bool with_symbols) {
                self.on_frame(handler_of<frame_report>(self, "frame", handler), with_symbols);
            },
            "handler"_a,
            "with_symbols"_a = false,
            "Call a function with each frame's report, in order.")
        .def("set_max_carrier_offset",
             &receiver::set_max_carrier_offset,
             "max_carrier_offset"_a,
             unlocked())
        .def("set_max_clock_ppm", &receiver::set_max_clock_ppm, "max_clock_ppm"_a, unlocked())
        .def("set_max_time_error", &receiver::set_max_time_error, "max_time_error"_a, unlocked())
        .def("set_taps", &receiver::set_taps, "taps"_a, unlocked())
        .def("_batch_handlers", &batch_handlers)
        .def("set_clock", &set_clock<receiver>, "clock"_a, set_clock_doc)
        .def("sweep_time",
             &receiver::sweep_time,
             "Seconds of signal in which the search covers max_time_error for one link.")
        .def("set_search_effort",
             &receiver::set_search_effort,
             "effort"_a,
             "Let the search go this many times faster, and work this many times harder.")
        .def("set_thorough",
             &receiver::set_thorough,
             "thorough"_a,
             "Lift the limit on a link's work, for more packets under the dearest jammers.")
        .def("expect",
             &receiver::expect,
             "frame"_a,
             "Tell of a frame that an earlier pass over the same input found.")
        .def("_glimpse",
             [](receiver& self, int count, double seconds) {
                 return glimpse_from([&] { return self.take_glimpse(count, seconds); });
             })
        .def("_keep_samples", &receiver::keep_samples)
        .def("_set_detector", &set_detector)
        .def("probe",
             &probe,
             "samples"_a,
             "start_time"_a,
             "effort"_a = 1.0,
             "How clearly a link shows in [antennas, count], apart from the stream.")
        .def("status", &receiver::status, unlocked(), "The running totals.");
}

} // namespace

void bind_link(py::module_& module)
{
    module.def("_feeders_of", &feeders_of);
    module.def("_packet_in", [](const pmt::pmt_t& message) {
        const std::vector<std::uint8_t> packet = packet_in(message);
        return py::bytes(std::string(packet.begin(), packet.end()));
    });
    bind_link_reports(module);
    bind_transmitter(module);
    bind_receiver(module);
    bind_link_core(module);
}
