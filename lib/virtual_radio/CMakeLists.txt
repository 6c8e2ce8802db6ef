# SPDX-License-Identifier: GPL-3.0-or-later
# The virtual radio. It lies beside the Python module, out of the way of SoapySDR's real drivers.
find_package(PkgConfig REQUIRED)
pkg_check_modules(SOAPYSDR IMPORTED_TARGET SoapySDR>=0.8)
if(NOT SOAPYSDR_FOUND)
    message(STATUS "No SoapySDR headers (libsoapysdr-dev): leaving out the virtual radio")
    return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(mash_virtual MODULE ${sources})
target_link_libraries(mash_virtual PRIVATE gnuradio-mash mash-core-flags PkgConfig::SOAPYSDR rt)
set_target_properties(mash_virtual PROPERTIES PREFIX "" CXX_VISIBILITY_PRESET hidden)
mash_install_module(mash_virtual ${MASH_PACKAGE_DIR}/radios/soapy_modules)
