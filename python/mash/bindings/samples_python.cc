// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "core/dsp/fft.h"

#include <algorithm>
#include <cstring>

namespace {

using namespace gr::mash::core;

/// All antennas of so many samples fit into the first-level cache.
constexpr py::ssize_t block = 256;

void copy_antennas(const std::vector<py::array_t<cf32>>& inputs,
                   std::vector<py::array_t<cf32, py::array::c_style>> outputs,
                   py::ssize_t count)
{
    require(inputs.size() == outputs.size(), "each antenna needs one output");
    struct stream {
        const char* from;
        py::ssize_t step;
        cf32* to;
    };
    std::vector<stream> streams;
    for (std::size_t n = 0; n < inputs.size(); ++n) {
        require(inputs[n].ndim() == 1 && count <= std::min(inputs[n].size(), outputs[n].size()),
                "an antenna has too few samples");
        streams.push_back({ reinterpret_cast<const char*>(inputs[n].data()),
                            inputs[n].strides(0),
                            outputs[n].mutable_data() });
    }
    py::gil_scoped_release release;
    for (py::ssize_t first = 0; first < count; first += block)
        for (const stream each : streams) {
            const py::ssize_t end = std::min(first + block, count);
            // Another core has read these lines last, and is slow to give them up.
            for (py::ssize_t k = end; k < std::min(end + block, count); k += 8)
                __builtin_prefetch(each.to + k, 1);
#pragma GCC unroll 8
            for (py::ssize_t k = first; k < end; ++k)
                std::memcpy(each.to + k, each.from + k * each.step, sizeof(cf32));
        }
}

py::array_t<cf32> spectra(const py::array_t<cf32, py::array::c_style | py::array::forcecast>& rows)
{
    require(rows.ndim() > 0 && rows.size() > 0, "an FFT needs samples");
    py::array_t<cf32> result(std::vector(rows.shape(), rows.shape() + rows.ndim()));
    const py::ssize_t length = rows.shape(rows.ndim() - 1), size = rows.size();
    const cf32* from = rows.data();
    cf32* to = result.mutable_data();
    py::gil_scoped_release release;
    const fft plan(length);
    buffer<cf32> in(length), out(length);
    for (py::ssize_t first = 0; first < size; first += length) {
        std::copy_n(from + first, length, in.data());
        plan.forward(in.data(), out.data());
        std::copy_n(out.data(), length, to + first);
    }
    return result;
}

} // namespace

void bind_samples(py::module_& module)
{
    module.def("_copy_antennas",
               &copy_antennas,
               "inputs"_a,
               "outputs"_a.noconvert(),
               "count"_a,
               "Where the inputs are interleaved, NumPy would fetch all of them for each.");
    module.def("_fft",
               &spectra,
               "Along the last axis, in single precision: four times as fast as NumPy 1's.");
}
