// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/dsp/stage_timer.h"
#include "core/link/link_receiver.h"
#include "core/link/link_transmitter.h"

namespace {

using namespace gr::mash;
using core::cf32;

samples modulate(const key& secret,
                 const std::vector<py::buffer>& packets,
                 double samp_rate,
                 double start_time,
                 const std::string& modulation,
                 int users,
                 int user,
                 std::optional<double> lead_in,
                 const std::string& scheme,
                 std::optional<std::uint64_t> run_id,
                 std::optional<double> bit_rate,
                 const std::map<std::uint64_t, double>& later_rates,
                 bool reverse)
{
    core::transmitter_settings settings{ samp_rate, modulation, users, user };
    settings.lead_in = lead_in;
    settings.scheme = parse_link_scheme(scheme);
    settings.bit_rate = bit_rate;
    settings.way = core::direction(reverse);
    core::link_transmitter link(secret, settings);
    link.start(start_time, run_id);
    for (const py::buffer& packet : packets)
        link.push(bytes_of(packet));
    link.close();
    std::vector<cf32> out;
    while (!link.finished()) {
        if (const auto change = later_rates.find(link.status().frames); change != later_rates.end())
            link.set_bit_rate(change->second);
        const std::size_t filled = out.size();
        out.resize(filled + core::slot_samples);
        out.resize(filled + link.next(&out[filled]));
    }
    return samples(out.size(), out.data());
}

/// A mode of format 2 with no channel around it: estimates of [slots, data symbols] to a body.
std::optional<py::bytes>
decode_word(const key& secret, std::int64_t slot, int mode, const samples& estimates, float noise)
{
    const core::air_format& format = core::format_2();
    core::require(mode >= 0 && mode < int(format.modes.size()) &&
                      estimates.size() == format.modes[mode].slots * format.data_symbols(),
                  "the estimates must be those of one code word of a mode");
    core::frame_secrets secrets(format, secret, 0, link_scheme::mash);
    core::frame_codec codec(format);
    core::frame_body body;
    secrets.select(slot);
    for (int part = 0; part < format.modes[mode].slots; ++part)
        codec.demap(mode, part, estimates.data() + part * format.data_symbols(), noise);
    if (!codec.decode(mode, secrets, body))
        return std::nullopt;
    return py::bytes(reinterpret_cast<const char*>(body.bytes.data()), body.bytes.size());
}

/// A receiver that keeps what it delivers.
struct collector {
    explicit collector(const core::receiver_settings& settings)
        : antennas(settings.antennas), link(settings)
    {
        link.on_packet([this](const packet& whole) { packets.push_back(whole); });
        link.on_frame([this](const frame_report& frame) { frames.push_back(frame); });
    }

    void push(const samples& received)
    {
        const auto rows = rows_of(received, antennas);
        const py::ssize_t count = received.shape(1);
        py::gil_scoped_release release;
        link.push(rows.data(), count);
    }

    template <typename Item>
    std::vector<Item> take(std::vector<Item>& items)
    {
        link.drain();
        return std::exchange(items, {});
    }

    int antennas;
    std::vector<packet> packets;
    std::vector<frame_report> frames;
    core::link_receiver link;
};

/// The `options` are further fields of the settings, and whether it keeps `symbols`.
std::unique_ptr<collector> make_collector(const std::vector<key>& keys,
                                          int antennas,
                                          double samp_rate,
                                          double start_time,
                                          const py::kwargs& options)
{
    const auto take = [&](const char* name, auto usual) {
        return options.attr("pop")(name, usual).template cast<decltype(usual)>();
    };
    core::receiver_settings settings;
    settings.keys = keys;
    settings.antennas = antennas;
    settings.samp_rate = samp_rate;
#define TAKE(name) settings.name = take(#name, settings.name)
    TAKE(users), TAKE(taps), TAKE(fixed_filter);
    TAKE(max_carrier_offset), TAKE(max_clock_ppm), TAKE(max_time_error);
#undef TAKE
    settings.threads = take("threads", 1);
    settings.scheme = parse_link_scheme(take("scheme", std::string("mash")));
    settings.way = core::direction(take("reverse", false));
    auto self = std::make_unique<collector>(settings);
    self->link.set_time(start_time);
    self->link.keep_in_reports(take("symbols", false) ? core::keep::symbols : core::keep::nothing);
    core::require(options.empty(), "unknown options: " + std::string(py::repr(options)));
    return self;
}

} // namespace

void bind_link_core(py::module_& parent)
{
    auto module = parent.def_submodule("_link", "The link's core on arrays, without a flowgraph.");
    module.def("modulate",
               &modulate,
               "key"_a,
               "packets"_a,
               "samp_rate"_a = 2e6,
               "start_time"_a = 0.0,
               "modulation"_a = "qpsk",
               "users"_a = 1,
               "user"_a = 0,
               "lead_in"_a = py::none(),
               "scheme"_a = "mash",
               "run_id"_a = py::none(),
               "bit_rate"_a = py::none(),
               "later_rates"_a = py::dict(), // by the number of slots sent
               "reverse"_a = false);
    module.def("decode_word", &decode_word, "key"_a, "slot"_a, "mode"_a, "estimates"_a, "noise"_a);
    bind_nuller(module);
    py::class_<core::stage_cost>(module, "stage_cost")
        .def_readonly("seconds", &core::stage_cost::seconds)
        .def_readonly("flops", &core::stage_cost::flops);
    module.def("start_profile", &core::stage_timer::start_profile);
    module.def("stop_profile", &core::stage_timer::stop_profile);
    py::class_<collector>(module, "receiver")
        .def(py::init(&make_collector),
             "keys"_a,
             "antennas"_a,
             "samp_rate"_a = 2e6,
             "start_time"_a = 0.0)
        .def("push", &collector::push)
        .def("step", [](collector& self, std::int64_t samples) { self.link.step(samples); })
        .def("note_pace",
             [](collector& self,
                std::int64_t samples,
                double busy_s,
                double elapsed_s,
                double backlog) {
                 self.link.note_pace({ samples, busy_s, elapsed_s, backlog });
             })
        .def("finish", [](collector& self) { self.link.finish(); })
        .def("sweep_time", [](collector& self) { return self.link.sweep_time(); })
        .def("set_search_effort",
             [](collector& self, double effort) { self.link.set_search_effort(effort); })
        .def("set_thorough", [](collector& self, bool on) { self.link.set_thorough(on); })
        .def("take_packets", [](collector& self) { return self.take(self.packets); })
        .def("take_frames", [](collector& self) { return self.take(self.frames); })
        .def("status", [](collector& self) { return self.link.status(); });
}
