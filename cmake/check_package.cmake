# SPDX-License-Identifier: GPL-3.0-or-later
# cpack runs this first. Any other layout gives a package whose module Python does not find.
if(CPACK_GENERATOR STREQUAL DEB AND NOT CPACK_MASH_LAYOUT STREQUAL /usr/lib/python3/dist-packages)
    message(FATAL_ERROR "A Debian package needs a build that was configured with\n"
            " -DCMAKE_INSTALL_PREFIX=/usr -DGR_PYTHON_DIR=lib/python3/dist-packages\n"
            "`./run deb` does that.")
endif()
