# SPDX-License-Identifier: GPL-3.0-or-later
# For rattler-build, against conda-forge's GNU Radio. docs/install.md has the commands.
package:
  name: gnuradio-mash
  version: "0.1.0"

source:
  path: ..
  # Named one by one, so that no build folder, environment or recording is copied.
  filter:
    - CMakeLists.txt
    - LICENSE
    - apps/
    - cmake/
    - docs/
    - examples/
    - grc/
    - include/
    - lib/
    - python/

build:
  number: 0
  skip: not linux
  script:
    file: build.sh
    env:
      CMAKE_BUILD_PARALLEL_LEVEL: ${{ env.get("CMAKE_BUILD_PARALLEL_LEVEL", default="") }}

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
    - pkg-config
  host:
    - gnuradio-core
    # GNU Radio's headers expose these. It fixes their versions, and naming them here passes those
    # on to the package. pybind11-abi in turn picks a pybind11 that shares GNU Radio's types.
    - fmt
    - gmp
    - libboost-devel
    - pybind11
    - pybind11-abi
    - spdlog
    - volk
    # Ours
    - eigen 3.4.*
    - fftw
    - libsodium
    - numpy
    - python
    - soapysdr
  # The two-way link also needs dissononce and pyroute2, which pip brings.
  run:
    - aiohttp
    - h5py
    - lz4
    - matplotlib-base
    - numpy
    - prometheus_client
    - python
    - pyzmq
    - scipy
    - threadpoolctl
    - tomli # for Python 3.10
    - zstandard
  run_exports:
    - ${{ pin_subpackage("gnuradio-mash", upper_bound="x.x") }}

tests:
  - python:
      imports:
        - gnuradio.mash
      pip_check: false
  - package_contents:
      files:
        - share/gnuradio/grc/blocks/mash_receiver.block.yml
      include:
        - gnuradio/mash/receiver.h
      lib:
        - gnuradio-mash
      site_packages:
        - gnuradio/mash/radios/soapy_modules/mash_virtual.so
  - script:
      - seq 2000 >sent
      - sim_mash.py --input sent --output received
      - cmp sent received

about:
  summary: GNU Radio link that stays up under jamming (MASH)
  license: GPL-3.0-or-later
  license_file: LICENSE
