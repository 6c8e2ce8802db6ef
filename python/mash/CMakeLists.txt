# SPDX-License-Identifier: GPL-3.0-or-later
set(package_dir ${GR_PYTHON_DIR}/gnuradio/mash)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(mash_python NO_EXTRAS ${binding_sources})
target_link_libraries(mash_python PRIVATE gnuradio-mash mash-core-flags)
target_compile_definitions(mash_python PRIVATE MASH_VERSION="${PROJECT_VERSION}")
# Bindings only pass arguments on, and optimising them doubles the build time.
target_compile_options(mash_python PRIVATE -O1)

get_filename_component(package_path ${package_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH to_library ${package_path} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(mash_python PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")

install(TARGETS mash_python LIBRARY DESTINATION ${package_dir})
install(DIRECTORY ./ DESTINATION ${package_dir} FILES_MATCHING
        PATTERN "*.py" PATTERN "*.npz"
        PATTERN qa EXCLUDE PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
