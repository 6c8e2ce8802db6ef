// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/crypto/key_stream.h"
#include "core/paper/frame_detector.h"
#include "core/paper/transforms.h"

#include <gnuradio/mash/detector.h>
#include <gnuradio/mash/embedder.h>
#include <gnuradio/mash/raiser.h>

namespace {

using gr::mash::key;
namespace core = gr::mash::core;
namespace paper = gr::mash::core::paper;

/// The last two dimensions of one frame or of several.
std::pair<int, int> frame_shape(const samples& frames)
{
    core::require(frames.ndim() == 2 || frames.ndim() == 3,
                  "frames must have the shape [rows, length] or [frames, rows, length]");
    const py::ssize_t rows = frames.shape(frames.ndim() - 2),
                      length = frames.shape(frames.ndim() - 1);
    paper::require_range("length", length, 2, paper::frame_layout::max_length);
    paper::require_range("rows", rows, 1, paper::frame_layout::max_length);
    return { int(rows), int(length) };
}

std::vector<py::ssize_t> shape_like(const samples& frames, int rows, int columns)
{
    if (frames.ndim() == 2)
        return { rows, columns };
    return { frames.shape(0), rows, columns };
}

/// Applies a transform to [rows, length], or to [frames, rows, length] with rising frame numbers.
template <void (core::transform::*Apply)(const core::cf32*, core::cf32*)>
samples transform_frames(const samples& in,
                         const key& secret,
                         std::int64_t first_frame,
                         const std::string& name,
                         int redundancy)
{
    const auto [rows, length] = frame_shape(in);
    samples out(shape_like(in, rows, length));
    const core::cf32 *from = in.data(), *end = from + in.size();
    core::cf32* to = out.mutable_data();
    {
        py::gil_scoped_release release;
        const auto transform = paper::make_transform(name, secret, length, redundancy, rows);
        for (auto frame = std::uint64_t(first_frame); from != end; ++frame) {
            transform->select(std::int64_t(frame));
            ((*transform).*Apply)(from, to);
            from += rows * length;
            to += rows * length;
        }
    }
    return out;
}

py::object detect_frames(const samples& raised,
                         int users,
                         int redundancy,
                         int pilots,
                         const std::string& receiver,
                         const std::string& modulation,
                         const std::string& output,
                         std::optional<double> noise_power,
                         std::optional<double> channel_power)
{
    const auto [antennas, length] = frame_shape(raised);
    const paper::frame_layout layout(length, redundancy, pilots);
    paper::frame_detector detector(
        { antennas, users, layout, receiver, modulation, output, noise_power, channel_power });
    const bool soft = output != "symbols";
    const int bits = soft ? layout.data() * detector.bits_per_symbol() : 0;
    samples symbols(shape_like(raised, users, layout.data()));
    py::array_t<float> soft_bits(shape_like(raised, users, bits));

    const core::cf32* in = raised.data();
    core::cf32* symbols_out = symbols.mutable_data();
    float* bits_out = soft_bits.mutable_data();
    const py::ssize_t frames = raised.size() / (antennas * length);
    {
        py::gil_scoped_release release;
        for (py::ssize_t i = 0; i < frames; ++i)
            detector.detect(in + i * antennas * length,
                            symbols_out + i * users * layout.data(),
                            soft ? bits_out + i * users * bits : nullptr);
    }
    if (output == "both")
        return py::make_tuple(symbols, soft_bits);
    return soft ? py::object(soft_bits) : py::object(symbols);
}

py::bytes key_stream_bytes(const key& secret,
                           std::uint64_t purpose,
                           std::int64_t frame,
                           std::uint32_t user,
                           std::size_t count)
{
    std::string bytes(count, 0);
    core::key_stream(secret, core::purpose(purpose))
        .fill(frame, user, reinterpret_cast<std::uint8_t*>(bytes.data()), count);
    return bytes;
}

void bind_arrays(py::module_& module)
{
    module.def("_key_stream", &key_stream_bytes);
    module.def("embed_frames",
               &transform_frames<&core::transform::embed>,
               "frames"_a,
               "key"_a,
               "first_frame"_a = 0,
               "transform"_a = "fast",
               "redundancy"_a = 0,
               "[0, S] C for [users, length] or [frames, users, length], zeros included.\n\n"
               "Only the transform 'interleave' needs to know the redundancy.");
    module.def("raise_frames",
               &transform_frames<&core::transform::raise>,
               "frames"_a,
               "key"_a,
               "first_frame"_a = 0,
               "transform"_a = "fast",
               "redundancy"_a = 0,
               "Y Cᴴ for [antennas, length] or [frames, antennas, length]. Undoes embed_frames.");
    module.def("detect_frames",
               &detect_frames,
               "raised"_a,
               "users"_a = 1,
               "redundancy"_a = 16,
               "pilots"_a = 16,
               "receiver"_a = "mash-l",
               "modulation"_a = "qpsk",
               "output"_a = "symbols",
               "noise_power"_a = py::none(),
               "channel_power"_a = py::none(),
               "The detector block on [antennas, length] or [frames, antennas, length].\n\n"
               "Gives symbols [..., users, data], soft bits [..., users, data × bits], or both.");
}

void bind_blocks(py::module_& module)
{
    using gr::mash::detector, gr::mash::embedder, gr::mash::raiser;
    py::class_<embedder, gr::block, gr::basic_block, embedder::sptr>(
        module,
        "embedder",
        "Hides each user's pilots and data in a secret subspace, frame by frame.\n\n"
        "Never use a key with the same frame number twice: a replayed frame is not nulled.")
        .def(py::init(&embedder::make),
             "key"_a,
             "users"_a = 1,
             "length"_a = 100,
             "redundancy"_a = 16,
             "pilots"_a = 16,
             "transform"_a = "fast",
             "first_frame"_a = 0,
             "first_user"_a = 0)
        .def("set_transform", &embedder::set_transform, "transform"_a, unlocked())
        .def("next_frame", &embedder::next_frame, "The first frame number not yet used.");
    py::class_<raiser, gr::sync_block, gr::block, gr::basic_block, raiser::sptr>(
        module,
        "raiser",
        "Undoes the embedding on each antenna, and so makes any jammer a barrage.")
        .def(py::init(&raiser::make),
             "key"_a,
             "antennas"_a,
             "length"_a = 100,
             "redundancy"_a = 16,
             "transform"_a = "fast",
             "first_frame"_a = 0)
        .def("set_transform", &raiser::set_transform, "transform"_a, unlocked());
    py::class_<detector, gr::block, gr::basic_block, detector::sptr>(
        module, "detector", "Nulls the jammer in raised frames, and gives each user's data.")
        .def(py::init(&detector::make),
             "antennas"_a,
             "users"_a = 1,
             "length"_a = 100,
             "redundancy"_a = 16,
             "pilots"_a = 16,
             "receiver"_a = "mash-l",
             "modulation"_a = "qpsk",
             "output"_a = "symbols",
             "noise_power"_a = py::none(),
             "channel_power"_a = py::none())
        .def("set_receiver", &detector::set_receiver, "receiver"_a, unlocked())
        .def("set_modulation", &detector::set_modulation, "modulation"_a, unlocked())
        .def("set_noise_power", &detector::set_noise_power, "noise_power"_a, unlocked())
        .def("set_channel_power", &detector::set_channel_power, "channel_power"_a, unlocked());
}

} // namespace

void bind_symbol_level(py::module_& module)
{
    bind_arrays(module);
    bind_blocks(module);
}
