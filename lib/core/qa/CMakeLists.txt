# SPDX-License-Identifier: GPL-3.0-or-later
# The core's tests and fuzzers, for -DMASH_SANITIZE=ON or =thread, and clang.
find_package(Boost REQUIRED COMPONENTS unit_test_framework)

file(GLOB test_sources CONFIGURE_DEPENDS qa_*.cc)
add_executable(qa_core ${test_sources} ${MASH_CORE_OBJECTS})
target_link_libraries(qa_core PRIVATE mash-core-flags Boost::unit_test_framework)
target_compile_definitions(qa_core PRIVATE BOOST_TEST_DYN_LINK)
# Its macro must come before Boost's header.
set_source_files_properties(qa_main.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(MASH_SANITIZE STREQUAL "thread")
    return()
endif()

# Only the parsers and the control flow tell a fuzzer what they covered: in the signal path that
# would only cost time.
set(parsers crypto/key.cc coding/convolutional_code.cc format/frame_codec.cc format/packets.cc
            decode/word_assembler.cc link/delivery.cc link/front_end.cc link/link_receiver.cc
            link/link_reader.cc link/missed_slots.cc link/second_pass.cc link/word_queue.cc
            lock/freshness.cc lock/key_group.cc lock/link_tracker.cc lock/lock_trials.cc
            lock/search_scheduler.cc sync/acquirer.cc sync/beacon_search.cc
            sync/sync_word_search.cc)
list(TRANSFORM parsers PREPEND ${PROJECT_SOURCE_DIR}/lib/core/)
set_source_files_properties(${parsers} TARGET_DIRECTORY mash-core
    PROPERTIES COMPILE_OPTIONS -fsanitize=fuzzer-no-link SKIP_PRECOMPILE_HEADERS ON)

foreach(fuzzer fuzz_frame fuzz_packets fuzz_key fuzz_receiver)
    add_executable(${fuzzer} ${fuzzer}.cc ${MASH_CORE_OBJECTS})
    target_link_libraries(${fuzzer} PRIVATE mash-core-flags)
    target_compile_options(${fuzzer} PRIVATE -fsanitize=fuzzer)
    target_link_options(${fuzzer} PRIVATE -fsanitize=fuzzer)
endforeach()
