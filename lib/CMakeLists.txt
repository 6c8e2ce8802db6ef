# SPDX-License-Identifier: GPL-3.0-or-later
add_subdirectory(core)

file(GLOB block_sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-mash SHARED ${block_sources} ${MASH_CORE_OBJECTS})
target_include_directories(gnuradio-mash PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-mash PUBLIC gnuradio::gnuradio-runtime
                                    PRIVATE $<BUILD_INTERFACE:mash-core-flags>)
set_target_properties(gnuradio-mash PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
install(TARGETS gnuradio-mash LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
