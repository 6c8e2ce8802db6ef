# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-mash VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "GNU Radio link that stays up under jamming (MASH)")

option(MASH_WERROR "Treat compiler warnings as errors" OFF)
set(MASH_SANITIZE OFF CACHE STRING
    "Build only the core's tests and fuzzers: ON for clang's ASan and UBSan, or thread")
option(MASH_CHECK_INSTALL "After installing, say whether Python and GRC find the module" ON)
# This halves the build, which is mostly the same headers over and over. So even the names that are
# private to a file must differ within its folder.
option(CMAKE_UNITY_BUILD "Compile each folder as one unit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)

# GNU Radio's bindings belong to the system's interpreter, which need not be first on PATH.
if(NOT PYTHON_EXECUTABLE AND EXISTS /usr/bin/python3)
    set(PYTHON_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "The interpreter that has GNU Radio")
endif()

# Debian's GnuradioConfig.cmake overwrites PYTHON_EXECUTABLE.
set(chosen_python ${PYTHON_EXECUTABLE})

if(SKBUILD)
    include(MashWheel)
endif()
include(GNUInstallDirs)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter)
if(chosen_python)
    set(PYTHON_EXECUTABLE ${chosen_python})
endif()
find_package(pybind11 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(SODIUM REQUIRED IMPORTED_TARGET libsodium)
pkg_check_modules(FFTWF REQUIRED IMPORTED_TARGET fftw3f)

add_compile_options(-Wall -Wextra $<$<BOOL:${MASH_WERROR}>:-Werror>)

if(MASH_SANITIZE)
    set(sanitizers -fsanitize=address,undefined)
    if(MASH_SANITIZE STREQUAL "thread")
        set(sanitizers -fsanitize=thread)
    endif()
    add_compile_options(-O1 -gline-tables-only ${sanitizers} -fno-sanitize-recover=all -UNDEBUG)
    add_link_options(${sanitizers})
    add_subdirectory(lib/core)
    add_subdirectory(lib/core/qa)
    return()
endif()

include(MashLayout)
# First, since the bindings take longest to compile.
add_subdirectory(python/mash)
add_subdirectory(lib)
add_subdirectory(apps)
# Last, since it holds the check of all that was installed.
add_subdirectory(cmake)
