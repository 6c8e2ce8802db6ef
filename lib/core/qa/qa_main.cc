// SPDX-License-Identifier: GPL-3.0-or-later
#define BOOST_TEST_MODULE core
#include <boost/test/unit_test.hpp>

/// GNU Radio's runtime holds a Thrift object, whose destructor races with its own thread at exit.
extern "C" const char* __tsan_default_suppressions() { return "race:apache::thrift::\n"; }
