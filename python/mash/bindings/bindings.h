// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/mash/link_types.h>
#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

using samples = py::array_t<std::complex<float>, py::array::c_style | py::array::forcecast>;
using unlocked = py::call_guard<py::gil_scoped_release>;

inline std::vector<std::uint8_t> bytes_of(const py::buffer& data)
{
    const auto whole = py::reinterpret_steal<py::bytes>(PyBytes_FromObject(data.ptr()));
    if (!whole)
        throw py::error_already_set();
    const std::string_view view(PyBytes_AS_STRING(whole.ptr()), PyBytes_GET_SIZE(whole.ptr()));
    return { view.begin(), view.end() };
}

/// Of samples that must have the shape [antennas, count].
inline std::vector<const std::complex<float>*> rows_of(const samples& received, int antennas)
{
    if (received.ndim() != 2 || received.shape(0) != antennas)
        throw std::invalid_argument("samples must have the shape [antennas, count]");
    std::vector<const std::complex<float>*> rows;
    for (int antenna = 0; antenna < antennas; ++antenna)
        rows.push_back(received.data() + antenna * received.shape(1));
    return rows;
}

/// Calls `take` without the interpreter's lock. The result is link/statistics.py's Glimpse.
py::tuple glimpse_from(const std::function<gr::mash::glimpse()>& take);

void bind_samples(py::module_& module);
void bind_key(py::module_& module);
void bind_link(py::module_& module);
void bind_link_reports(py::module_& module);
void bind_link_core(py::module_& module);
void bind_words(py::module_& module);
void bind_radios(py::module_& module);
void bind_nuller(py::module_& module);
void bind_symbol_level(py::module_& module);
void bind_testbed(py::module_& module);
void bind_channel(py::module_& module);
