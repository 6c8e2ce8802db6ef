# SPDX-License-Identifier: GPL-3.0-or-later
# Each app is installed with the interpreter that the module was built for on its first line.
set(launcher "#!${PYTHON_EXECUTABLE}")
string(LENGTH "${launcher}" length)
if(launcher MATCHES "[ \t]" OR length GREATER 127)
    # The kernel cannot take such a line. This is a command to sh, and a string to Python.
    set(launcher "#!/bin/sh\n'''exec' \"${PYTHON_EXECUTABLE}\" \"$0\" \"$@\" #'''")
endif()

file(GLOB apps CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py)
foreach(app ${apps})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${app})
    file(READ ${app} text)
    string(REPLACE "#!/usr/bin/env python3" "${launcher}" text "${text}")
    file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/${app} "${text}")
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/${app} DESTINATION ${CMAKE_INSTALL_BINDIR})
endforeach()
