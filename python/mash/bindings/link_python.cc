// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/mash/receiver.h>
#include <gnuradio/mash/transmitter.h>

#include "link_support.h"

namespace {

using namespace gr::mash;
using unlocked = py::call_guard<py::gil_scoped_release>;

using samples = py::array_t<gr_complex, py::array::c_style | py::array::forcecast>;

samples array_of(const std::vector<gr_complex>& values)
{
    return samples(values.size(), values.data());
}

void with_the_gil(const std::function<void()>& batch)
{
    py::gil_scoped_acquire acquire;
    batch();
}

/// What goes wrong in the function is reported as in a handler, and the frame is then lost.
void set_detector(receiver& self, std::function<samples(frame_report)> detect)
{
    self.set_detector([detect = std::move(detect)](const frame_report& frame) {
        py::gil_scoped_acquire acquire;
        try {
            const samples estimates = detect(frame);
            return std::vector<gr_complex>(estimates.data(), estimates.data() + estimates.size());
        } catch (py::error_already_set& error) {
            error.discard_as_unraisable("the detector of mash.receiver");
        } catch (const std::exception& error) {
            PyErr_SetString(PyExc_TypeError, error.what());
            PyErr_WriteUnraisable(nullptr);
        }
        return std::vector<gr_complex>();
    });
}

/// The function gets [antenna, sample] and the time. Should it fail, it is not called again.
void on_excerpt(receiver& self, std::function<std::int64_t(samples, double)> take)
{
    self.on_excerpt([take = std::move(take)](excerpt part) {
        py::gil_scoped_acquire acquire;
        const py::ssize_t rows = part.antennas, count = part.samples.size() / rows;
        try {
            const auto* kept = new std::vector<gr_complex>(std::move(part.samples));
            const py::capsule owner(
                kept, [](void* own) { delete static_cast<std::vector<gr_complex>*>(own); });
            return take(samples({ rows, count }, kept->data(), owner), part.time);
        } catch (py::error_already_set& error) {
            error.discard_as_unraisable("a handler of mash.receiver");
        }
        return std::numeric_limits<std::int64_t>::max();
    });
}

void bind_reports(py::module_& module)
{
#define FIELD(type, name) def_readonly(#name, &type::name)
    py::class_<link_mode>(module, "link_mode", "One of the ways in which packets are carried.")
        .FIELD(link_mode, air_format)
        .FIELD(link_mode, number)
        .FIELD(link_mode, modulation)
        .FIELD(link_mode, slots)
        .FIELD(link_mode, bit_rate)
        .FIELD(link_mode, word_time);
    py::class_<packet>(module, "packet", "An authenticated packet.")
        .FIELD(packet, link)
        .FIELD(packet, sequence)
        .FIELD(packet, slot)
        .FIELD(packet, lost_before)
        .FIELD(packet, unknown_loss)
        .FIELD(packet, sinr_db)
        .FIELD(packet, carrier_offset_hz)
        .def_property_readonly("bytes", [](const packet& self) {
            return py::bytes(reinterpret_cast<const char*>(self.bytes.data()), self.bytes.size());
        });
    py::class_<raw_frame>(module, "_raw_frame")
        .FIELD(raw_frame, start)
        .FIELD(raw_frame, carrier)
        .def_property_readonly("samples",
                               [](const raw_frame& self) {
                                   const py::ssize_t rows = self.antennas,
                                                     count = rows ? self.samples.size() / rows : 0;
                                   return samples({ rows, count }, self.samples.data());
                               })
        .def_property_readonly("sync", [](const raw_frame& self) { return array_of(self.sync); })
        .def_property_readonly("known", [](const raw_frame& self) { return array_of(self.known); })
        .def_property_readonly("sent", [](const raw_frame& self) { return array_of(self.sent); });
    py::class_<frame_report>(module, "frame_report", "What the receiver measured on one frame.")
        .FIELD(frame_report, link)
        .FIELD(frame_report, slot)
        .FIELD(frame_report, sample)
        .FIELD(frame_report, authenticated)
        .FIELD(frame_report, modulation)
        .FIELD(frame_report, taps)
        .FIELD(frame_report, sinr_db)
        .FIELD(frame_report, jammer_db)
        .FIELD(frame_report, null_depth_db)
        .FIELD(frame_report, carrier_offset_hz)
        .FIELD(frame_report, clock_offset_ppm)
        .FIELD(frame_report, time_offset_s)
        .FIELD(frame_report, model)
        .FIELD(frame_report, motion_hz)
        .FIELD(frame_report, blanked)
        .FIELD(frame_report, image_db)
        .FIELD(frame_report, distortion_db)
        .FIELD(frame_report, mode)
        .FIELD(frame_report, margin_db)
        .FIELD(frame_report, fastest)
        .def_readonly("_raw", &frame_report::raw)
        .def_property_readonly("symbols",
                               [](const frame_report& self) { return array_of(self.symbols); });
    py::class_<link_status>(module, "link_status", "Running totals for one transmitter.")
        .FIELD(link_status, locked)
        .FIELD(link_status, ended)
        .FIELD(link_status, packets)
        .FIELD(link_status, packets_lost)
        .FIELD(link_status, bytes)
        .FIELD(link_status, frames)
        .FIELD(link_status, frames_failed)
        .FIELD(link_status, frames_replayed)
        .FIELD(link_status, locks)
        .FIELD(link_status, runs)
        .FIELD(link_status, runs_cut)
        .FIELD(link_status, next_sequence)
        .FIELD(link_status, latest);
    py::class_<receiver_status>(module, "receiver_status", "Running totals for a receiver.")
        .FIELD(receiver_status, links)
        .FIELD(receiver_status, samples)
        .FIELD(receiver_status, overflows)
        .FIELD(receiver_status, samples_lost)
        .FIELD(receiver_status, samples_invalid)
        .FIELD(receiver_status, power_dbfs)
        .FIELD(receiver_status, clipping)
        .FIELD(receiver_status, dead)
        .FIELD(receiver_status, frames_hurried)
        .FIELD(receiver_status, frames_shed)
        .FIELD(receiver_status, searches_shed)
        .FIELD(receiver_status, shedding);
    py::class_<transmitter_status>(
        module, "transmitter_status", "Running totals for a transmitter.")
        .FIELD(transmitter_status, packets)
        .FIELD(transmitter_status, packets_dropped)
        .FIELD(transmitter_status, bytes)
        .FIELD(transmitter_status, bytes_queued)
        .FIELD(transmitter_status, frames)
        .FIELD(transmitter_status, clock_steps)
        .FIELD(transmitter_status, radio_queue_s)
        .FIELD(transmitter_status, mode);
#undef FIELD
}

constexpr auto set_clock_doc = "Replace the wall clock by a function that returns Unix seconds.";

void bind_transmitter(py::module_& module)
{
    py::class_<transmitter, gr::sync_block, gr::block, gr::basic_block, transmitter::sptr>(
        module,
        "transmitter",
        "MASH link transmitter: packets in (the port 'packets', or send), samples out.")
        .def(py::init(&transmitter::make),
             "key"_a,
             "samp_rate"_a,
             "modulation"_a = "qpsk",
             "users"_a = 1,
             "user"_a = 0,
             "start_time"_a = py::none(),
             "continuous"_a = true,
             "amplitude"_a = 0.25,
             "lead_in"_a = py::none(),
             "scheme"_a = "mash",
             "bit_rate"_a = py::none())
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
        .def("set_clock", &transmitter::set_clock, "clock"_a, set_clock_doc)
        .def("status", &transmitter::status, unlocked(), "The running totals.");
}

void bind_receiver(py::module_& module)
{
    py::class_<receiver, gr::sync_block, gr::block, gr::basic_block, receiver::sptr>(
        module,
        "receiver",
        "MASH link receiver: a stream per antenna in; the ports 'packets', 'symbols' and 'stats' "
        "out.")
        .def(py::init(&receiver::make),
             "keys"_a,
             "samp_rate"_a,
             "antennas"_a,
             "users"_a = 1,
             "start_time"_a = py::none(),
             "max_carrier_offset"_a = 50e3,
             "max_clock_ppm"_a = 50.0,
             "max_time_error"_a = 1.0,
             "taps"_a = 0,
             "threads"_a = 0,
             "scheme"_a = "mash")
        .def(
            "on_packet",
            [](receiver& self, std::function<void(const packet&)> handler) {
                self.on_packet(reporting(std::move(handler)));
            },
            "handler"_a,
            "Call a function with each packet, in order. A slow one slows the receiver down.")
        .def(
            "on_frame",
            [](receiver& self,
               std::function<void(const frame_report&)> handler,
               bool with_symbols) { self.on_frame(reporting(std::move(handler)), with_symbols); },
            "handler"_a,
            "with_symbols"_a = false,
            "Call a function with each frame's report, in order.")
        .def("_batch_handlers", [](receiver& self) { self.batch_handlers(with_the_gil); })
        .def("set_clock", &receiver::set_clock, "clock"_a, set_clock_doc)
        .def("sweep_time",
             &receiver::sweep_time,
             "Seconds of signal in which the search covers max_time_error for one link.")
        .def("set_search_effort",
             &receiver::set_search_effort,
             "effort"_a,
             "Let the search go this many times faster, and work this many times harder.")
        .def("expect",
             &receiver::expect,
             "frame"_a,
             "Tell of a frame that an earlier pass over the same input found.")
        .def("_keep_samples", &receiver::keep_samples)
        .def("_set_detector", &set_detector)
        .def("_on_excerpt", &on_excerpt)
        .def("status", &receiver::status, unlocked(), "The running totals.");
}

} // namespace

void bind_link(py::module_& module)
{
    bind_reports(module);
    bind_transmitter(module);
    bind_receiver(module);
    bind_link_core(module);
}
