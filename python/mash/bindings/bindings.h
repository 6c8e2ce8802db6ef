// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

void bind_samples(py::module_& module);
void bind_key(py::module_& module);
void bind_link(py::module_& module);
void bind_symbol_level(py::module_& module);
void bind_channel(py::module_& module);
