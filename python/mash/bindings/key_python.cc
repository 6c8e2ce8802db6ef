// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/mash/key.h>

namespace {

std::string file_name(const py::object& path)
{
    return py::module_::import("os").attr("fsencode")(path).cast<std::string>();
}

} // namespace

void bind_key(py::module_& module)
{
    using gr::mash::key;
    py::class_<key>(module, "key", "The 256-bit secret that both ends share. It never prints.")
        .def_static("generate", &key::generate, "A new key from the system's random source.")
        .def_static("from_seed",
                    &key::from_seed,
                    "seed"_a,
                    "A public, repeatable key for simulations. It protects nothing.")
        .def_static(
            "load",
            [](const py::object& path) { return key::load(file_name(path)); },
            "path"_a,
            "Read a key file. A ValueError names what is wrong with it.")
        .def(
            "save",
            [](const key& self, const py::object& path) { self.save(file_name(path)); },
            "path"_a,
            "Write a new key file of mode 0600. An existing file is a ValueError.")
        .def("__eq__", &key::operator==, py::is_operator())
        .def("__repr__", [](const key&) { return "<mash.key>"; });
}
