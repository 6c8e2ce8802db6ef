# SPDX-License-Identifier: GPL-3.0-or-later
add_subdirectory(core)

file(GLOB block_sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-mash SHARED ${block_sources} ${MASH_CORE_OBJECTS})
target_include_directories(gnuradio-mash PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-mash PUBLIC gnuradio::gnuradio-runtime
                                    PRIVATE $<BUILD_INTERFACE:mash-core-flags>)
# The blocks leave the work on samples to the core.
target_compile_options(gnuradio-mash PRIVATE -O1)
target_compile_features(gnuradio-mash PUBLIC cxx_std_17)
# A wheel cannot hold the symbolic links of a versioned library.
if(NOT SKBUILD)
    set_target_properties(gnuradio-mash PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endif()
install(TARGETS gnuradio-mash EXPORT gnuradio-mash LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})

add_subdirectory(virtual_radio)
