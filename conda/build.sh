#!/usr/bin/env bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Started by rattler-build, which sets the variables.
set -eo pipefail

# CMAKE_ARGS is a list of words.
cmake -S . -B build -G Ninja $CMAKE_ARGS -DMASH_CHECK_INSTALL=OFF \
    -DPYTHON_EXECUTABLE="$PYTHON" -DGR_PYTHON_DIR="$SP_DIR"
cmake --build build -j "${CMAKE_BUILD_PARALLEL_LEVEL:-$CPU_COUNT}"
cmake --install build
