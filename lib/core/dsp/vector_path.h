// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

/// Vector code is chosen at run time, so one binary suits every machine of its architecture.
///
/// Each *.simd.cc file is compiled once per path, with MASH_PATH set to the path's name, and
/// exports one table of function pointers from the namespace of that name. Such a file must call
/// no inline function or template from outside itself and simd.h: the linker keeps only one copy
/// of those, which might be the one with the widest instructions.
namespace gr::mash::core {

/// The portable path has 128-bit vectors, which are NEON on 64-bit ARM and SSE2 on x86-64.
enum class vector_path { portable, avx2, avx512 };

/// The names of the paths that this machine can run, slowest first.
std::vector<std::string> vector_paths();
/// Overrides the choice for the whole process. For tests and benchmarks.
void set_vector_path(const std::string& name);
vector_path active_vector_path();

} // namespace gr::mash::core

/// Declares the tables `<path>::name##_table`, and `name()`, which returns the one to use.
/// Use it inside gr::mash::core.
#define MASH_DECLARE_TABLE(path, type, name)                                                       \
    namespace path {                                                                               \
    extern const type name##_table;                                                                \
    }
#if defined(__x86_64__)
#define MASH_VECTOR_TABLE(type, name)                                                              \
    MASH_DECLARE_TABLE(portable, type, name)                                                       \
    MASH_DECLARE_TABLE(avx2, type, name)                                                           \
    MASH_DECLARE_TABLE(avx512, type, name)                                                         \
    inline const type& name()                                                                      \
    {                                                                                              \
        const vector_path path = active_vector_path();                                             \
        return path == vector_path::avx512 ? avx512::name##_table                                  \
               : path == vector_path::avx2 ? avx2::name##_table                                    \
                                           : portable::name##_table;                               \
    }
#else
#define MASH_VECTOR_TABLE(type, name)                                                              \
    MASH_DECLARE_TABLE(portable, type, name)                                                       \
    inline const type& name() { return portable::name##_table; }
#endif
