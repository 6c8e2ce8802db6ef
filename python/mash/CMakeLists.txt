# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(mash_python NO_EXTRAS ${binding_sources})
target_link_libraries(mash_python PRIVATE gnuradio-mash mash-core-flags)
target_compile_definitions(mash_python PRIVATE MASH_VERSION="${PROJECT_VERSION}")
# Bindings only pass arguments on, and this level compiles them fastest.
target_compile_options(mash_python PRIVATE -Og)

# conda-forge's GNU Radio leaves the compiler out of the name under which pybind11 shares types.
# A module that does otherwise fails at import, with "unknown base type".
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake blank_abi REGEX "PYBIND11_BUILD_ABI=\"\"")
if(blank_abi)
    target_compile_definitions(mash_python PRIVATE PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
endif()

mash_install_module(mash_python ${MASH_PACKAGE_DIR})
install(DIRECTORY ./ DESTINATION ${MASH_PACKAGE_DIR} FILES_MATCHING
        PATTERN "*.py" PATTERN "*.pyi" PATTERN "*.npz" REGEX "/monitor/page/"
        PATTERN qa EXCLUDE PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
