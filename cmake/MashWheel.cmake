# SPDX-License-Identifier: GPL-3.0-or-later
# The layout of `pip install`, where the install prefix is the site-packages folder.
set(GR_PYTHON_DIR .)
set(CMAKE_INSTALL_LIBDIR gnuradio/mash)
set(CMAKE_INSTALL_BINDIR ${SKBUILD_SCRIPTS_DIR})
set(CMAKE_INSTALL_DATAROOTDIR ${SKBUILD_DATA_DIR}/share)

# pip hides the system's packages from a build through PYTHONPATH, which -E undoes. A GNU Radio
# under a prefix of its own needs PYTHONPATH, and so the second try.
set(probe -c "import gnuradio.gr")
execute_process(COMMAND ${PYTHON_EXECUTABLE} -E ${probe} RESULT_VARIABLE failed ERROR_VARIABLE cause)
if(failed)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} ${probe} RESULT_VARIABLE failed ERROR_QUIET)
endif()
if(failed)
    message(FATAL_ERROR
        "${PYTHON_EXECUTABLE} cannot import GNU Radio, so gr-mash would not work in it:\n"
        " ${cause}\n"
        "Install the package gnuradio, and use the pip of an environment made like this:\n"
        " /usr/bin/python3 -m venv --system-site-packages DIR\n"
        "If your GNU Radio is found through PYTHONPATH, give pip --no-build-isolation.")
endif()
