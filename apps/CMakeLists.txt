# SPDX-License-Identifier: GPL-3.0-or-later
# Each app is installed with the interpreter that the module was built for on its first line.
set(launcher "#!${PYTHON_EXECUTABLE}")
string(LENGTH "${launcher}" length)
if(SKBUILD)
    set(launcher "#!python") # which pip completes
elseif(launcher MATCHES "[ \t]" OR length GREATER 127)
    # The kernel cannot take such a line. This is a command to sh, and a string to Python.
    set(launcher "#!/bin/sh\n'''exec' \"${PYTHON_EXECUTABLE}\" \"$0\" \"$@\" #'''")
endif()
if(NOT SKBUILD)
    mash_relative_path(to_module ${CMAKE_INSTALL_BINDIR} ${GR_PYTHON_DIR})
    string(APPEND launcher "
# Added by the install, so that the app finds its module under any prefix.
import os, sys
_home = os.path.normpath(os.path.join(os.path.realpath(__file__), '..', '${to_module}'))
if _home not in sys.path:
    sys.path.insert(0, _home)
")
endif()

file(GLOB apps CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py)
foreach(app ${apps})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${app})
    file(READ ${app} text)
    string(REPLACE "#!/usr/bin/env python3" "${launcher}" text "${text}")
    file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/${app} "${text}")
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/${app} DESTINATION ${CMAKE_INSTALL_BINDIR})
endforeach()
