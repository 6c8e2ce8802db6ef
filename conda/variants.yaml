# SPDX-License-Identifier: GPL-3.0-or-later
c_compiler_version: ["13"]
cxx_compiler_version: ["13"]
c_stdlib: [sysroot]
# glibc 2.17 lacks the virtual radio's file locks (F_OFD_SETLK).
c_stdlib_version: ["2.28"]
