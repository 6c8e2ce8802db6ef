// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

inline std::vector<std::uint8_t> bytes_of(const py::buffer& data)
{
    const auto whole = py::reinterpret_steal<py::bytes>(PyBytes_FromObject(data.ptr()));
    if (!whole)
        throw py::error_already_set();
    const std::string_view view(PyBytes_AS_STRING(whole.ptr()), PyBytes_GET_SIZE(whole.ptr()));
    return { view.begin(), view.end() };
}

/// An exception from a Python handler has no caller to go to, so Python reports it as such.
template <typename Event>
std::function<void(const Event&)> reporting(std::function<void(const Event&)> handler)
{
    if (!handler)
        return nullptr;
    return [handler = std::move(handler)](const Event& event) {
        try {
            handler(event);
        } catch (py::error_already_set& error) {
            py::gil_scoped_acquire acquire;
            error.discard_as_unraisable("a handler of mash.receiver");
        }
    };
}

void bind_link_core(py::module_& module);
void bind_nuller(py::module_& module);
