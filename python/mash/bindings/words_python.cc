// SPDX-License-Identifier: GPL-3.0-or-later
#include "callbacks.h"

#include "core/link/word_transmitter.h"
#include "word_sink.h"

#include <sodium.h>

namespace {

using namespace gr::mash;
using core::format_2;
using core::word_receiver;

py::bytes as_bytes(const std::uint8_t* data, std::size_t size)
{
    return { reinterpret_cast<const char*>(data), size };
}

key key_of(const py::bytes& bytes)
{
    const std::string_view view(PyBytes_AS_STRING(bytes.ptr()), PyBytes_GET_SIZE(bytes.ptr()));
    core::require(view.size() == key::size, "a key has 32 bytes");
    char digits[2 * key::size + 1];
    sodium_bin2hex(
        digits, sizeof digits, reinterpret_cast<const std::uint8_t*>(view.data()), key::size);
    const key parsed = key::parse(digits);
    sodium_memzero(digits, sizeof digits);
    return parsed;
}

class word_sender
{
public:
    explicit word_sender(double amplitude) : d_words(format_2(), amplitude) {}

    void begin(const py::bytes& secret,
               std::int64_t slot,
               std::uint64_t run_id,
               int mode,
               const py::buffer& bytes)
    {
        core::require(mode >= 0 && mode < int(format_2().modes.size()), "there is no such mode");
        core::frame_body body{ run_id, mode, bytes_of(bytes), core::frame_body::two_way };
        core::require(int(body.bytes.size()) <= body_bytes(format_2(), mode),
                      "the body is too long for its mode");
        body.bytes.resize(body_bytes(format_2(), mode));
        if (const key next = key_of(secret); !(d_key == next))
            d_secrets.emplace(format_2(), d_key.emplace(next), 0, link_scheme::mash);
        d_words.begin(*d_secrets, slot, body);
    }

    void set_amplitude(double amplitude) { d_words.set_amplitude(amplitude); }

    samples next()
    {
        samples slot(core::slot_samples);
        d_words.next(slot.mutable_data());
        return slot;
    }

private:
    std::optional<key> d_key;
    std::optional<core::frame_secrets> d_secrets;
    core::word_transmitter d_words;
};

/// Each is a key, and its first and last slot number.
using wishes = std::vector<std::tuple<py::bytes, std::int64_t, std::int64_t>>;

std::vector<word_receiver::wish> wishes_of(const wishes& given)
{
    std::vector<word_receiver::wish> all;
    for (const auto& [secret, first, last] : given)
        all.push_back({ key_of(secret), { first, first + (last - first) / 2, last } });
    return all;
}

py::tuple as_lists(const core::hearing& heard)
{
    py::list slots, words;
    for (const auto& [number, sinr] : heard.slots)
        slots.append(py::make_tuple(number, sinr));
    for (const auto& [secret, slot, mode, sinr, body] : heard.words)
        words.append(py::make_tuple(as_bytes(secret.data(), key::size),
                                    slot,
                                    mode,
                                    sinr,
                                    body ? as_bytes(body->data(), body->size()) : py::bytes()));
    return py::make_tuple(slots, words);
}

auto make_receiver(double samp_rate,
                   int antennas,
                   double max_carrier_offset,
                   double max_clock_ppm,
                   double max_time_error,
                   int threads)
{
    core::receiver_settings settings;
    settings.samp_rate = samp_rate;
    settings.antennas = antennas;
    settings.max_carrier_offset = max_carrier_offset;
    settings.max_clock_ppm = max_clock_ppm;
    settings.max_time_error = max_time_error;
    settings.threads = threads;
    return std::make_shared<word_receiver>(settings);
}

py::tuple push(word_receiver& self, const samples& received)
{
    const auto rows = rows_of(received, self.settings().antennas);
    self.push(rows.data(), received.shape(1));
    return as_lists(self.take());
}

auto make_sink(std::shared_ptr<word_receiver> words, bool is_live, const py::function& handler)
{
    const auto sink = gnuradio::make_block_sptr<word_sink>(std::move(words), is_live);
    const callback call(*sink, "hearing", handler);
    sink->on_hearing = [call, &self = *sink](const core::hearing& heard) {
        py::gil_scoped_acquire acquire;
        try {
            call(as_lists(heard));
        } catch (py::error_already_set& error) {
            error.discard_as_unraisable("the two-way link");
            self.finish();
        }
    };
    return sink;
}

} // namespace

void bind_words(py::module_& parent)
{
    auto module = parent.def_submodule("_words", "Format 2's code words, for the two-way link.");
    module.def(
        "derive",
        [](const key& secret, std::uint64_t purpose) {
            return as_bytes(secret.derive(purpose).data(), key::size);
        },
        "key"_a,
        "purpose"_a);
    module.def("modes", [] {
        std::vector<std::tuple<int, int, double, int>> all;
        for (const core::mode& each : format_2().modes)
            all.emplace_back(each.slots,
                             body_bytes(format_2(), all.size()),
                             each.threshold * format_2().power(all.size()),
                             each.points.bits);
        return all;
    });
    py::class_<word_sender>(module, "transmitter")
        .def(py::init<double>(), "amplitude"_a)
        .def("begin", &word_sender::begin, "key"_a, "slot"_a, "run_id"_a, "mode"_a, "body"_a)
        .def("set_amplitude", &word_sender::set_amplitude)
        .def("next", &word_sender::next);
    py::class_<word_receiver, std::shared_ptr<word_receiver>>(module, "receiver")
        .def(py::init(&make_receiver),
             "samp_rate"_a,
             "antennas"_a,
             "max_carrier_offset"_a,
             "max_clock_ppm"_a,
             "max_time_error"_a,
             "threads"_a)
        .def(
            "listen",
            [](word_receiver& self, const wishes& connections, const wishes& calls) {
                self.listen(wishes_of(connections), wishes_of(calls));
            },
            "connections"_a,
            "calls"_a)
        .def("set_max_carrier_offset",
             [](word_receiver& self, double value) {
                 self.wanted.set(&core::receiver_settings::max_carrier_offset, value);
             })
        .def("set_max_clock_ppm",
             [](word_receiver& self, double value) {
                 self.wanted.set(&core::receiver_settings::max_clock_ppm, value);
             })
        .def("push", &push, "samples"_a)
        .def("glimpse",
             [](word_receiver& self, int count, double seconds) {
                 return glimpse_from([&] { return self.glimpses->take(count, seconds); });
             })
        .def("status", &word_receiver::status);
    py::class_<word_sink, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<word_sink>>(
        module, "sink", py::custom_type_setup(callback::show_to_collector<word_sink>))
        .def(py::init(&make_sink), "receiver"_a, "is_live"_a, "handler"_a)
        .def("finish", &word_sink::finish)
        .def_property_readonly("has_stopped", &word_sink::has_stopped);
}
