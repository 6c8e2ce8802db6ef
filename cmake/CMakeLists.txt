# SPDX-License-Identifier: GPL-3.0-or-later
# What is installed beside the code, the Debian package, and the check of an install.
install(DIRECTORY ../grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks
        FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY ../examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/mash
        FILES_MATCHING PATTERN "*.grc" PATTERN __pycache__ EXCLUDE)
if(SKBUILD)
    return()
endif()

install(DIRECTORY ../docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)
install(FILES ../LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)

# For C++ users: find_package(gnuradio-mash) gives gnuradio::gnuradio-mash.
include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-mash)
write_basic_package_version_file(gnuradio-mashConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(DIRECTORY ../include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT gnuradio-mash NAMESPACE gnuradio:: FILE gnuradio-mashTargets.cmake
        DESTINATION ${config_dir})
install(FILES gnuradio-mashConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-mashConfigVersion.cmake
        DESTINATION ${config_dir})

# The units name /usr/bin and /etc, so only the Debian package's layout has them.
set(CPACK_MASH_LAYOUT "${CMAKE_INSTALL_PREFIX}/${GR_PYTHON_DIR}")
if(CPACK_MASH_LAYOUT STREQUAL /usr/lib/python3/dist-packages)
    include(systemd/units.cmake)
    install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/units/ DESTINATION lib/systemd/system)
    install(FILES systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME gr-mash.conf)
    install(DIRECTORY DESTINATION /etc/gr-mash)
endif()

if(MASH_CHECK_INSTALL)
    configure_file(check_install.cmake.in check_install.cmake @ONLY)
    install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/check_install.cmake)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-mash authors")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Blocks and commands for a multi-antenna radio link that nulls smart jammers.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio, python${PYTHON_VERSION_MAJOR}.${PYTHON_VERSION_MINOR}, \
python3-numpy, python3-scipy, python3-matplotlib, python3-threadpoolctl, python3-zmq, \
python3-dissononce, python3-pyroute2, python3-aiohttp, python3-prometheus-client, libjs-chart.js, \
python3-h5py, python3-lz4, python3-zstandard")
if(PYTHON_VERSION_MINOR LESS 11)
    string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", python3-tomli")
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libopenblas0, uhd-host")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, soapysdr-tools, uhd-soapysdr")
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_LIST_DIR}/check_package.cmake)
include(CPack)
