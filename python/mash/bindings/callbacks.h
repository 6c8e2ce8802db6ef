// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/basic_block.h>

#include <map>

/// A Python function that a block calls.
///
/// It may refer to its block, and Python's collector cannot follow C++ to see that cycle. So all of
/// a block's functions lie in one dictionary, which the block's Python object shows to the
/// collector while no flowgraph holds the block too.
class callback
{
public:
    callback(const gr::basic_block& owner, const char* role, const py::object& function)
        : d_all(owners()[&owner].lock()), d_role(role)
    {
        if (!d_all)
            d_all.reset(new py::dict, [owner = &owner](py::dict* all) {
                py::gil_scoped_acquire acquire;
                if (owners()[owner].expired()) // another block may have the address by now
                    owners().erase(owner);
                delete all;
            });
        owners()[&owner] = d_all;
        (*d_all)[role] = function;
    }

    /// The caller holds the GIL.
    template <typename... Args>
    py::object operator()(const Args&... args) const
    {
        return (*d_all)[d_role](args...);
    }

    /// For the class of a block that takes callbacks.
    template <typename Block>
    static void show_to_collector(PyHeapTypeObject* heap)
    {
        heap->ht_type.tp_flags |= Py_TPFLAGS_HAVE_GC;
        heap->ht_type.tp_traverse = [](PyObject* self, visitproc visit, void* arg) {
            Py_VISIT(Py_TYPE(self));
            auto* instance = reinterpret_cast<py::detail::instance*>(self);
            if (!instance->simple_layout || !instance->simple_holder_constructed)
                return 0;
            const auto& block = instance->get_value_and_holder().holder<std::shared_ptr<Block>>();
            const auto own = owners().find(block.get());
            if (block.use_count() == 1 && own != owners().end() && !own->second.expired())
                Py_VISIT(own->second.lock()->ptr());
            return 0;
        };
        // Before 2.10.4, pybind11 leaves an object to the collector while it is destroyed.
        static const destructor destroy = heap->ht_type.tp_base->tp_dealloc;
        heap->ht_type.tp_dealloc = [](PyObject* self) {
            PyObject_GC_UnTrack(self);
            destroy(self);
        };
    }

private:
    /// The GIL guards it.
    static std::map<const gr::basic_block*, std::weak_ptr<py::dict>>& owners()
    {
        static auto& all = *new std::map<const gr::basic_block*, std::weak_ptr<py::dict>>;
        return all;
    }

    std::shared_ptr<py::dict> d_all;
    const char* d_role;
};
