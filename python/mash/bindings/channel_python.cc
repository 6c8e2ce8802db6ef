// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/sim/channel_model.h"

#include <gnuradio/mash/add_jammer.h>
#include <gnuradio/mash/channel.h>

#include <map>

namespace {

using namespace gr::mash;
using core::cf32;
using core::channel_model;

template <typename T>
void read(py::handle from, T& to)
{
    to = from.cast<T>();
}

/// A lone number stands for a list of one.
template <typename T>
void read(py::handle from, std::vector<T>& to)
{
    to = py::isinstance<py::sequence>(from) ? from.cast<std::vector<T>>()
                                            : std::vector<T>{ from.cast<T>() };
}

void read(py::handle from, complex_rows& to)
{
    if (from.is_none())
        return;
    const auto array = samples::ensure(from);
    if (!array || array.ndim() < 1 || array.ndim() > 2)
        throw py::cast_error();
    const py::ssize_t length = array.shape(array.ndim() - 1);
    for (py::ssize_t first = 0; first < array.size(); first += length)
        to.emplace_back(array.data() + first, array.data() + first + length);
}

void read(py::handle from, std::vector<jammer_config>& to);

template <typename Config>
using edit = std::function<void(Config&)>;
/// Each reads a value, and returns the edit that sets it, which needs no interpreter.
template <typename Config>
using option_table = std::map<std::string, edit<Config> (*)(py::handle)>;

template <typename Config, typename Value>
edit<Config> edit_of(Value Config::*member, py::handle given)
{
    Value value{};
    read(given, value);
    return [member, value](Config& config) { config.*member = value; };
}

// clang-format off
#define OPTION(name) { #name, [](py::handle value) { return edit_of(&CONFIG::name, value); } }
#define CONFIG jammer_config
const option_table<jammer_config> jammer_options{
    OPTION(duty), OPTION(pulse_length), OPTION(dwell), OPTION(tone_frequency), OPTION(sweep_period),
    OPTION(repeater_delay), OPTION(replay_frames), OPTION(waveform), OPTION(decoy_delay),
    OPTION(sweep_width),
};
const option_table<jammer_config> interferer_options{
    OPTION(kind), OPTION(jsr_db), OPTION(antennas),
};
#undef CONFIG
#define CONFIG channel_config
const option_table<channel_config> channel_options{
    OPTION(input_amplitude), OPTION(start_time), OPTION(frame_layout),
    OPTION(delay), OPTION(carrier_offset), OPTION(clock_ppm), OPTION(user_gain_db),
    OPTION(phase_noise), OPTION(delay_spread), OPTION(doppler), OPTION(doppler_share),
    OPTION(user_matrix), OPTION(jammer_matrix),
    OPTION(fade_interval), OPTION(fade_duration), OPTION(fade_depth_db),
    OPTION(skew), OPTION(gain_spread_db), OPTION(noise_spread_db), OPTION(dc_offset_db),
    OPTION(iq_image_db), OPTION(dead_antennas), OPTION(unplugged_antennas), OPTION(gain_db),
    OPTION(adc_bits), OPTION(adc_headroom_db), OPTION(invalid_share),
    OPTION(drop_interval), OPTION(drop_length), OPTION(announce_drops),
    OPTION(path_doppler), OPTION(interferers), OPTION(intercept_dbfs), OPTION(iq_tilt_db),
    OPTION(lo_jitter_deg), OPTION(lo_jitter_bandwidth),
};
const option_table<channel_config> adder_options{
    OPTION(delay_spread), OPTION(gain_db), OPTION(adc_bits), OPTION(adc_headroom_db),
    OPTION(lo_jitter_deg), OPTION(lo_jitter_bandwidth),
};
#undef CONFIG
#undef OPTION
// clang-format on

template <typename Config>
std::string names(const option_table<Config>& table)
{
    std::string text;
    for (const auto& entry : table)
        text += (text.empty() ? "" : ", ") + entry.first;
    return text;
}

jammer_config& jammer_of(jammer_config& config) { return config; }
jammer_config& jammer_of(channel_config& config) { return config.jammer; }

/// The option is one of a jammer's, or else one of `others`.
template <typename Config>
edit<Config>
read_option(const std::string& name, py::handle value, const option_table<Config>& others)
{
    try {
        if (jammer_options.count(name))
            return
                [set = jammer_options.at(name)(value)](Config& config) { set(jammer_of(config)); };
        if (others.count(name))
            return others.at(name)(value);
    } catch (const py::cast_error&) {
        throw py::type_error("the option '" + name + "' cannot take this " +
                             std::string(py::str(py::type::of(value).attr("__name__"))));
    }
    throw py::type_error("there is no option called '" + name + "'; choose from " + names(others) +
                         ", " + names(jammer_options));
}

template <typename Config>
void read_options(const py::dict& options, const option_table<Config>& others, Config& config)
{
    for (const auto& [name, value] : options)
        read_option(py::str(name), value, others)(config);
}

/// Takes the constructor's `seed` and `jammer_antennas` too.
template <typename Block>
auto option_setter(option_table<channel_config> others)
{
    others["seed"] = [](py::handle value) -> config_change {
        return [seed = value.cast<std::int64_t>()](channel_config& to) { to.seed = seed; };
    };
    others["jammer_antennas"] = [](py::handle value) -> config_change {
        return [count = value.cast<int>()](channel_config& to) { to.jammer.antennas = count; };
    };
    return [others](Block& self, const std::string& name, const py::object& value) {
        const config_change change = read_option(name, value, others);
        py::gil_scoped_release release;
        self.change(change);
    };
}

constexpr auto set_option_doc = "Change one of the constructor's other keywords.";

/// A list of dictionaries.
void read(py::handle from, std::vector<jammer_config>& to)
{
    for (const py::object& options : from.cast<std::vector<py::object>>()) {
        if (!py::isinstance<py::dict>(options))
            throw py::type_error("each of the interferers must be a dict");
        jammer_config& one = to.emplace_back();
        one.kind = "pulsed";
        one.jsr_db = 0;
        read_options(options, interferer_options, one);
    }
}

/// The constructor and the controls, which the block and the model share.
template <typename Class, typename Make>
void bind_settings(Class& bound, Make make)
{
    using self = typename Class::type;
    const auto from_arguments = [make](int antennas,
                                       double samp_rate,
                                       int users,
                                       double snr_db,
                                       const std::string& jammer,
                                       double jsr_db,
                                       int jammer_antennas,
                                       std::int64_t seed,
                                       const py::kwargs& options) {
        channel_config config;
        config.antennas = antennas;
        config.samp_rate = samp_rate;
        config.users = users;
        config.snr_db = snr_db;
        config.jammer.kind = jammer;
        config.jammer.jsr_db = jsr_db;
        config.jammer.antennas = jammer_antennas;
        config.seed = seed;
        read_options(options, channel_options, config);
        return make(config);
    };
    const channel_config usual;
    const std::string doc =
        "Further keywords, explained in docs/simulation.md: " + names(channel_options) + ", " +
        names(jammer_options) + ".";
    bound
        .def(py::init(from_arguments),
             "antennas"_a = usual.antennas,
             "samp_rate"_a = usual.samp_rate,
             "users"_a = usual.users,
             "snr_db"_a = usual.snr_db,
             "jammer"_a = usual.jammer.kind,
             "jsr_db"_a = usual.jammer.jsr_db,
             "jammer_antennas"_a = usual.jammer.antennas,
             "seed"_a = usual.seed,
             doc.c_str())
        .def("set_jammer", &self::set_jammer, "kind"_a, unlocked(), "One of jammer_kinds().")
        .def("set_jsr_db", &self::set_jsr_db, "jsr_db"_a, unlocked())
        .def("set_snr_db", &self::set_snr_db, "snr_db"_a, unlocked())
        .def("set_gain_db", &self::set_gain_db, "gain_db"_a, unlocked())
        .def("set_path_doppler", &self::set_path_doppler, "path_doppler"_a, unlocked())
        .def(
            "set_option", option_setter<self>(channel_options), "name"_a, "value"_a, set_option_doc)
        .def("drop", &self::drop, "samples"_a, unlocked(), "Lose the next samples.")
        .def("fade", &self::fade, "seconds"_a, unlocked(), "Lower the users by fade_depth_db.");
}

std::vector<samples> rows_per_user(const py::object& input, int users)
{
    std::vector<samples> rows;
    const auto whole = samples::ensure(input);
    if (whole && whole.ndim() == 1)
        rows.push_back(whole);
    else if (py::isinstance<py::sequence>(input))
        for (py::handle row : input)
            rows.push_back(samples::ensure(row));
    const auto is_row = [](const samples& row) { return row && row.ndim() == 1; };
    core::require(int(rows.size()) == users && std::all_of(rows.begin(), rows.end(), is_row),
                  "samples must hold one row of complex numbers for each user, and users is " +
                      std::to_string(users));
    return rows;
}

py::object process(channel_model& model, const py::object& input, bool last)
{
    const auto rows = rows_per_user(input, model.config().users);
    for (int user = 0; user < int(rows.size()); user++) {
        model.push(user, rows[user].data(), rows[user].size());
        if (last)
            model.finish(user);
    }
    const py::ssize_t antennas = model.config().antennas, room = model.available();
    samples out({ antennas, room });
    py::ssize_t count = 0;
    {
        cf32* const first = out.mutable_data();
        py::gil_scoped_release release;
        std::vector<cf32*> to(antennas);
        while (count < room && model.available()) {
            for (py::ssize_t antenna = 0; antenna < antennas; antenna++)
                to[antenna] = first + antenna * room + count;
            count += model.pull(to.data(), room - count).count;
        }
    }
    return out[py::make_tuple(py::ellipsis(), py::slice(0, count, 1))];
}

void bind_add_jammer(py::module_& module)
{
    py::class_<add_jammer, gr::sync_block, gr::block, gr::basic_block, add_jammer::sptr>(
        module,
        "add_jammer",
        "Adds a simulated jammer to received samples, jsr_db above their measured power.")
        .def(py::init([](int antennas,
                         double samp_rate,
                         const std::string& kind,
                         double jsr_db,
                         int jammer_antennas,
                         std::int64_t seed,
                         double delay_spread,
                         bool follow_frames,
                         const py::kwargs& options) {
                 channel_config config;
                 config.antennas = antennas;
                 config.samp_rate = samp_rate;
                 config.jammer.kind = kind;
                 config.jammer.jsr_db = jsr_db;
                 config.jammer.antennas = jammer_antennas;
                 config.seed = seed;
                 config.delay_spread = delay_spread;
                 read_options(options, adder_options, config);
                 return add_jammer::make(config, follow_frames);
             }),
             "antennas"_a,
             "samp_rate"_a,
             "kind"_a,
             "jsr_db"_a,
             "jammer_antennas"_a = 1,
             "seed"_a = 0,
             "delay_spread"_a = 0.0,
             "follow_frames"_a = false,
             ("Keywords, explained in docs/simulation.md: " + names(adder_options) + ", " +
              names(jammer_options) + ".")
                 .c_str())
        .def("set_jammer", &add_jammer::set_jammer, "kind"_a, unlocked())
        .def("set_jsr_db", &add_jammer::set_jsr_db, "jsr_db"_a, unlocked())
        .def("set_option",
             option_setter<add_jammer>(adder_options),
             "name"_a,
             "value"_a,
             set_option_doc)
        .def("mark_frame",
             &add_jammer::mark_frame,
             "sample"_a,
             unlocked(),
             "With follow_frames: a frame starts at this sample of the input.")
        .def("reference_power",
             &add_jammer::reference_power,
             unlocked(),
             "The input power that jsr_db counts from at present. Full scale is 1.0.");
}

} // namespace

void bind_channel(py::module_& module)
{
    module.def("jammer_kinds",
               &jammer_kinds,
               "added"_a = false,
               "The names of all jammers or, with `added`, of those that add_jammer takes without "
               "follow_frames.");

    py::class_<channel, gr::block, gr::basic_block, channel::sptr> block(
        module, "channel", "Simulated air, jammer and radios: users' streams in, antennas' out.");
    bind_settings(block, &channel::make);

    py::class_<channel_model> model(module, "channel_model", "The channel block, on NumPy arrays.");
    bind_settings(model, [](const channel_config& config) { return new channel_model(config); });
    model.def("process",
              &process,
              "samples"_a,
              "last"_a = false,
              "Send the next samples, [users, n] or [n]; rows may differ in length. Returns what\n"
              "the antennas have received so far, [antennas, m]. `last` ends the input and\n"
              "flushes the filters.");

    bind_add_jammer(module);
}
