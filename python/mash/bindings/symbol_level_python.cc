// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/key_stream.h"
#include "core/symbol/transforms.h"

namespace {

using gr::mash::key;
namespace core = gr::mash::core;
namespace symbol = gr::mash::core::symbol;

using samples = py::array_t<core::cf32, py::array::c_style | py::array::forcecast>;

/// Applies a transform to [rows, length], or to [frames, rows, length] with rising frame numbers.
template <void (core::transform::*Apply)(const core::cf32*, core::cf32*)>
samples transform_frames(const samples& in,
                         const key& secret,
                         std::int64_t first_frame,
                         const std::string& name,
                         int redundancy)
{
    core::require(in.ndim() == 2 || in.ndim() == 3,
                  "frames must have the shape [rows, length] or [frames, rows, length]");
    const py::ssize_t rows = in.shape(in.ndim() - 2), length = in.shape(in.ndim() - 1);
    samples out(std::vector<py::ssize_t>(in.shape(), in.shape() + in.ndim()));
    const core::cf32 *from = in.data(), *end = from + in.size();
    core::cf32* to = out.mutable_data();
    {
        py::gil_scoped_release unlocked;
        const auto transform = symbol::make_transform(name, secret, length, redundancy, rows);
        for (auto frame = std::uint64_t(first_frame); from != end; ++frame) {
            transform->select(std::int64_t(frame));
            ((*transform).*Apply)(from, to);
            from += rows * length;
            to += rows * length;
        }
    }
    return out;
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
}

} // namespace

void bind_symbol_level(py::module_& module) { bind_arrays(module); }
