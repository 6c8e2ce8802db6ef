# SPDX-License-Identifier: GPL-3.0-or-later
# Installed files find each other by relative paths, so an install works under any prefix.

# The path from one install destination to another.
function(mash_relative_path result from to)
    get_filename_component(from ${from} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    get_filename_component(to ${to} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH path ${from} ${to})
    set(${result} "${path}" PARENT_SCOPE)
endfunction()

# Installs a plug-in that links to libgnuradio-mash.
function(mash_install_module target destination)
    mash_relative_path(to_library ${destination} ${CMAKE_INSTALL_LIBDIR})
    set_target_properties(${target} PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
    install(TARGETS ${target} LIBRARY DESTINATION ${destination})
endfunction()

mash_relative_path(inside . ${GR_PYTHON_DIR})
if(inside AND NOT inside MATCHES "^\\.\\.")
    set(GR_PYTHON_DIR ${inside})
endif()
set(MASH_PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/mash)
