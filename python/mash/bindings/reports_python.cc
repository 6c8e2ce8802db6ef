// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

using namespace gr::mash;

namespace {

template <typename Report>
auto as_array(std::vector<std::complex<float>> Report::*field)
{
    return
        [field](const Report& self) { return samples((self.*field).size(), (self.*field).data()); };
}

} // namespace

py::tuple glimpse_from(const std::function<glimpse()>& take)
{
    const glimpse taken = (py::gil_scoped_release(), take());
    const py::ssize_t rows = taken.antennas, count = rows ? taken.samples.size() / rows : 0;
    py::list slots;
    for (const glimpse::slot& each : taken.slots)
        slots.append(py::make_tuple(as_array(&glimpse::slot::nulled)(each),
                                    as_array(&glimpse::slot::symbols)(each),
                                    each.sinr,
                                    each.interference));
    return py::make_tuple(samples({ rows, count }, taken.samples.data()), slots);
}

void bind_link_reports(py::module_& module)
{
#define FIELD(type, name) def_readonly(#name, &type::name)
#define ARRAY(type, name) def_property_readonly(#name, as_array(&type::name))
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
        .ARRAY(raw_frame, sync)
        .ARRAY(raw_frame, known)
        .ARRAY(raw_frame, sent)
        .ARRAY(raw_frame, symbols)
        .ARRAY(raw_frame, beacon)
        .FIELD(raw_frame, part);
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
        .FIELD(frame_report, clipped)
        .FIELD(frame_report, phase_noise_deg)
        .FIELD(frame_report, narrow_db)
        .FIELD(frame_report, mode)
        .FIELD(frame_report, margin_db)
        .FIELD(frame_report, fastest)
        .def_readonly("_raw", &frame_report::raw)
        .def_readonly("_earlier_raw", &frame_report::earlier_raw)
        .ARRAY(frame_report, symbols);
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
#undef ARRAY
}
