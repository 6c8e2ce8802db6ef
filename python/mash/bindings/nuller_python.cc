// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/cancel/channel_fit.h"
#include "core/decode/attempts.h"

namespace {

using namespace gr::mash;
using namespace gr::mash::core;
using shape = std::pair<std::vector<int>, bool>; ///< each term's taps, and whether it blanks

shape described(const model_set& model)
{
    return { { model.taps.begin(), model.taps.begin() + terms().size() }, model.screens != 0 };
}

/// The nuller on one slot of an array.
struct one_slot {
    one_slot(const receiver_settings& settings, const air_format& format, std::int64_t count)
        : history(settings.antennas, count, 2 * slot_samples),
          secrets(settings.secrets_of(0, format)), covariance(format, history),
          user(recipe_for(format, settings.scheme).make_reading(format)),
          core(covariance, *user, tap_limits(settings))
    {
    }

    void start(const std::vector<int>& taps, bool blanking, bool on_sync, bool shuns_loud)
    {
        require(!taps.empty() && taps.size() <= terms().size() && taps[0] > 0,
                "taps needs an entry for the antennas themselves, and at most one for each term");
        model_set model;
        for (std::size_t term = 0; term < taps.size(); ++term) {
            require(!taps[term] || (taps[term] % 2 == 1 && taps[term] <= max_taps),
                    "each of taps must be 0, or odd and at most " + std::to_string(max_taps));
            model.taps[term] = taps[term];
        }
        require(model.all_taps() * history.antennas() <= max_stacked_rows, "too many taps in all");
        for (std::size_t index = 0; index < models().size(); ++index)
            model.screens |= unsigned(blanking && models()[index]->screen) << index;
        core.start(shuns_loud ? training::quietest_sender
                   : on_sync  ? training::sync_word
                              : training::secret_columns,
                   model);
    }

    shape grown(bool failed)
    {
        return described(fitted().grown(failed ? aim::rescue : aim::margin));
    }

    nuller& fitted()
    {
        require(core.has_estimate(), "the frame has no fit");
        return core;
    }

    sample_history history;
    frame_secrets secrets;
    slot_covariance covariance;
    std::unique_ptr<reading> user;
    nuller core;
};

std::unique_ptr<one_slot> make_slot(const samples& received,
                                    std::int64_t position,
                                    double carrier,
                                    const key& secret,
                                    std::int64_t slot,
                                    const std::string& scheme,
                                    int version,
                                    int mode)
{
    require(received.ndim() == 2 && received.shape(0) >= 1 && received.shape(0) <= 16,
            "samples must have the shape [antennas, count], with 1 to 16 antennas");
    const py::ssize_t count = received.shape(1);
    require(position >= 0 && position + nuller::end_sample <= count,
            "the frame must lie within the samples");
    const air_format& format = format_numbered(version);
    receiver_settings settings;
    settings.keys = { secret };
    settings.antennas = received.shape(0);
    settings.scheme = parse_link_scheme(scheme);
    require(mode >= 0 && mode < int(format.modes.size()), "the format has no such mode");

    auto self = std::make_unique<one_slot>(settings, format, count);
    std::vector<const cf32*> rows;
    for (int antenna = 0; antenna < settings.antennas; ++antenna)
        rows.push_back(received.data(antenna, 0));
    for (py::ssize_t done = 0; done < count; done += slot_samples)
        self->history.append(rows.data(), done, std::min<py::ssize_t>(slot_samples, count - done));
    self->secrets.select(slot);
    self->user->select(self->secrets, mode);
    self->core.select(position, carrier);
    return self;
}

/// As reference/repairs: the samples and the fault's measure, or None.
py::object repaired(const std::string& name, const samples& received)
{
    const auto own = std::find_if(
        repairs().begin(), repairs().end(), [&](const repair* each) { return each->name == name; });
    require(own != repairs().end(), "there is no such repair");
    require(received.ndim() == 2 && received.shape(0) >= 1 && received.shape(0) <= 16 &&
                received.shape(1) >= slot_samples && received.shape(1) % kernel_block == 0,
            "samples must have 1 to 16 rows, of a slot or more in whole blocks of 64");
    const int antennas = received.shape(0), count = received.shape(1);
    samples mended({ antennas, count });
    const double measure =
        (*own)->make(antennas, count)->mend(rows_of(received, antennas), mended.mutable_data());
    return measure > 0 ? py::object(py::make_tuple(mended, measure)) : py::none();
}

/// A slot's window of samples, less the slot.
samples cancel(const samples& window, const samples& symbols, double carrier)
{
    constexpr int count = channel_fit::window;
    require(window.ndim() == 2 && window.shape(0) >= 1 && window.shape(0) <= 16 &&
                window.shape(1) == count && symbols.size() == slot_symbols,
            "it takes one slot's window on 1 to 16 antennas, and one slot's symbols");
    const int antennas = window.shape(0);
    sample_history history(antennas, count, count);
    history.append(rows_of(window, antennas).data(), 0, count);
    channel_fit(antennas).subtract(symbols.data(), -channel_fit::first_sample, carrier, history);
    return samples({ antennas, count }, history.copy(0, count).data());
}

} // namespace

void bind_nuller(py::module_& module)
{
    module.def("repaired", &repaired, "name"_a, "samples"_a);
    module.def("cancel", &cancel, "window"_a, "symbols"_a, "carrier"_a);
    py::class_<one_slot>(module, "nuller")
        .def(py::init(&make_slot),
             "samples"_a,
             "position"_a,
             "carrier"_a,
             "key"_a,
             "slot"_a,
             "scheme"_a = "mash",
             "air_format"_a = 1,
             "mode"_a = 0)
        .def("start",
             &one_slot::start,
             "taps"_a,
             "blanking"_a = false,
             "on_sync"_a = false,
             "shuns_loud"_a = false)
        .def("refine", [](one_slot& self) { self.fitted().refine(); })
        .def("grown", &one_slot::grown, "failed"_a = true)
        .def("pruned", [](one_slot& self) { return described(self.fitted().pruned()); })
        .def_property_readonly("noise", [](one_slot& self) { return self.fitted().noise(); })
        .def_property_readonly("mode", [](one_slot& self) { return self.user->mode(); })
        .def_property_readonly("symbols", [](one_slot& self) {
            self.fitted();
            return samples(self.secrets.format().data_symbols(), self.user->data());
        });
}
