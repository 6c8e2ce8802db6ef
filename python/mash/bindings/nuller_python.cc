// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/decode/attempts.h"

namespace {

using namespace gr::mash;
using namespace gr::mash::core;
using shape = std::pair<std::vector<int>, bool>; ///< each term's taps, and whether it blanks

const samples& checked(const samples& received, std::int64_t position)
{
    require(received.ndim() == 2 && received.shape(0) >= 1 && received.shape(0) <= 16,
            "samples must have the shape [antennas, count], with 1 to 16 antennas");
    require(position >= 0 && position + nuller::end_sample <= received.shape(1),
            "the frame must lie within the samples");
    return received;
}

shape described(const model_set& model)
{
    return { { model.taps.begin(), model.taps.begin() + terms().size() }, model.screens != 0 };
}

tap_limits limits_for(int antennas)
{
    receiver_settings settings;
    settings.antennas = antennas;
    return tap_limits(settings);
}

/// The nuller on one frame of an array.
struct one_frame {
    one_frame(const samples& received,
              std::int64_t position,
              double carrier,
              const key& secret,
              std::int64_t slot,
              const std::string& scheme,
              int version,
              int mode)
        : history(checked(received, position).shape(0), received.shape(1), 2 * slot_samples),
          format(format_numbered(version)), secrets(format, secret, 0, parse_link_scheme(scheme)),
          covariance(format, history),
          user(recipe_for(format, parse_link_scheme(scheme)).make_reading(format)),
          core(covariance, *user, limits_for(history.antennas()))
    {
        std::vector<const cf32*> rows;
        for (int antenna = 0; antenna < history.antennas(); ++antenna)
            rows.push_back(received.data(antenna, 0));
        for (py::ssize_t done = 0; done < received.shape(1); done += slot_samples)
            history.append(
                rows.data(), done, std::min<py::ssize_t>(slot_samples, received.shape(1) - done));
        secrets.select(slot);
        require(mode >= 0 && mode < int(format.modes.size()), "the format has no such mode");
        user->select(secrets, mode);
        core.select(position, carrier);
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

    nuller& fitted()
    {
        require(core.has_estimate(), "the frame has no fit");
        return core;
    }

    sample_history history;
    const air_format& format;
    frame_secrets secrets;
    slot_covariance covariance;
    std::unique_ptr<reading> user;
    nuller core;
};

} // namespace

void bind_nuller(py::module_& module)
{
    py::class_<one_frame>(module, "nuller")
        .def(py::init<const samples&,
                      std::int64_t,
                      double,
                      const key&,
                      std::int64_t,
                      const std::string&,
                      int,
                      int>(),
             "samples"_a,
             "position"_a,
             "carrier"_a,
             "key"_a,
             "slot"_a,
             "scheme"_a = "mash",
             "air_format"_a = 1,
             "mode"_a = 0)
        .def("start",
             &one_frame::start,
             "taps"_a,
             "blanking"_a = false,
             "on_sync"_a = false,
             "shuns_loud"_a = false)
        .def("refine", [](one_frame& self) { self.fitted().refine(); })
        .def(
            "grown",
            [](one_frame& self, bool failed) {
                return described(self.fitted().grown(failed ? aim::rescue : aim::margin));
            },
            py::arg("failed") = true)
        .def("pruned", [](one_frame& self) { return described(self.fitted().pruned()); })
        .def_property_readonly("noise", [](one_frame& self) { return self.fitted().noise(); })
        .def_property_readonly("mode", [](one_frame& self) { return self.user->mode(); })
        .def_property_readonly("symbols", [](one_frame& self) {
            self.fitted();
            return samples(self.format.data_symbols(), self.user->data());
        });
}
