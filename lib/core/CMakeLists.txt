# SPDX-License-Identifier: GPL-3.0-or-later
# The core: signal processing with no scheduler, tags or PMTs in it.
add_library(mash-core-flags INTERFACE)
target_include_directories(mash-core-flags INTERFACE ${PROJECT_SOURCE_DIR}/include
                                                     ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(mash-core-flags INTERFACE
    gnuradio::gnuradio-fft gnuradio::gnuradio-filter Volk::volk
    Eigen3::Eigen PkgConfig::SODIUM PkgConfig::FFTWF Threads::Threads)
# Inputs are cleaned of NaN and infinity, so complex products need no recovery code for them.
target_compile_options(mash-core-flags INTERFACE
    -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "\\.simd\\.cc$")
# qa/ is a project of its own, built with the sanitizers.
list(FILTER sources EXCLUDE REGEX "^qa/")

add_library(mash-core OBJECT ${sources})
target_link_libraries(mash-core PRIVATE mash-core-flags)
set_target_properties(mash-core PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
    string(REGEX MATCH "^[^/]+" folder ${source})
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
target_precompile_headers(mash-core PRIVATE <algorithm> <complex> <deque> <functional> <map>
                                            <memory> <mutex> <optional> <random> <vector>)
set(objects $<TARGET_OBJECTS:mash-core>)

# The kernels are compiled once per instruction set; see dsp/kernels.h.
macro(add_vector_path name bytes)
    add_library(mash-core-${name} OBJECT dsp/kernels.simd.cc)
    target_include_directories(mash-core-${name} PRIVATE ${PROJECT_SOURCE_DIR}/lib)
    target_compile_definitions(mash-core-${name} PRIVATE MASH_PATH=${name}
                                                         MASH_VECTOR_BYTES=${bytes})
    target_compile_options(mash-core-${name} PRIVATE -fno-math-errno -ffp-contract=fast ${ARGN})
    list(APPEND objects $<TARGET_OBJECTS:mash-core-${name}>)
endmacro()

add_vector_path(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_vector_path(avx2 32 -mavx2 -mfma)
    add_vector_path(avx512 64 -mavx512f -mavx512vl -mavx512bw -mavx512dq -mfma
                    -mprefer-vector-width=512)
endif()
set(MASH_CORE_OBJECTS ${objects} PARENT_SCOPE)
