# Any compiler builds the objects. clang links them, for libFuzzer and the sanitizer runtimes.
set(ALLOCVET_CLANGXX clang++ CACHE STRING "The clang++ whose libFuzzer and sanitizers are linked")
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/probe.c "int LLVMFuzzerTestOneInput() { return 0; }\n")
execute_process(COMMAND ${ALLOCVET_CLANGXX} ${WORD_FLAGS} -x c -fsanitize=fuzzer,address probe.c -o probe
                WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} RESULT_VARIABLE no_runtime ERROR_QUIET)
if(no_runtime)
  message(STATUS "allocvet: no ${ALLOCVET_CLANGXX} with libFuzzer, so allocvet-fuzzer${WORD} is left out")
  return()
endif()

# The command names this release if a library needs a newer one. A new release links all anew.
execute_process(COMMAND ${ALLOCVET_CLANGXX} -dumpversion OUTPUT_VARIABLE clang_version)
file(GENERATE OUTPUT ${SUPPORT}/clang-version CONTENT "${clang_version}")

allocvet_library(allocvet-asan${WORD} OBJECT ../harness/worker/start/asan)
allocvet_library(allocvet-fuzz${WORD} OBJECT driver generate feedback)
allocvet_library(allocvet-private-heap${WORD} OBJECT driver/heap)
# libFuzzer and the sanitizers find their hooks by name.
foreach(part fuzz private-heap)
  target_compile_options(allocvet-${part}${WORD} PRIVATE -fvisibility=default)
  target_include_directories(allocvet-${part}${WORD} PRIVATE ${PROJECT_SOURCE_DIR})
endforeach()
target_compile_options(allocvet-private-heap${WORD} PRIVATE -fno-builtin)
target_link_libraries(allocvet-fuzz${WORD} PRIVATE allocvet-core${WORD})
target_link_libraries(allocvet-private-heap${WORD} PRIVATE allocvet-core${WORD})

# clang cannot finish GCC's link-time optimisation, so GCC first joins the fuzzer and the executor.
set(fuzzer_objects $<TARGET_OBJECTS:allocvet-fuzz${WORD}>)
if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_C_COMPILER_VERSION VERSION_GREATER_EQUAL 10)
  target_compile_options(allocvet-fuzz${WORD} PRIVATE -flto -fno-semantic-interposition)
  set(joined ${CMAKE_CURRENT_BINARY_DIR}/joined.o)
  add_custom_command(OUTPUT ${joined}
                     COMMAND ${CMAKE_C_COMPILER} ${WORD_FLAGS} -r -g -fPIC -flto-partition=none
                             -flinker-output=nolto-rel ${fuzzer_objects}
                             $<TARGET_FILE:allocvet-core${WORD}> -o ${joined}
                     DEPENDS allocvet-fuzz${WORD} ${fuzzer_objects} allocvet-core${WORD}
                     COMMAND_EXPAND_LISTS VERBATIM)
  add_custom_target(allocvet-joined${WORD} DEPENDS ${joined})
  set(fuzzer_objects ${joined})
else()
  add_custom_target(allocvet-joined${WORD})
  add_dependencies(allocvet-joined${WORD} allocvet-fuzz${WORD})
endif()

if(WORD)
  list(APPEND WORD_FLAGS -Wl,--wrap=syscall,--undefined=__wrap_syscall)
endif()

# The further arguments are libraries of objects.
function(allocvet_link_with_clang name flags first_objects)
  list(TRANSFORM ARGN APPEND "${WORD}")
  list(TRANSFORM ARGN REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)
  list(PREPEND objects ${first_objects})
  add_custom_command(OUTPUT ${SUPPORT}/${name}
                     COMMAND ${ALLOCVET_CLANGXX} ${WORD_FLAGS} ${flags} ${objects}
                             $<TARGET_FILE:allocvet-core${WORD}> -Wl,-z,now -Wl,--export-dynamic
                             -ldl -pthread -o ${SUPPORT}/${name}
                     DEPENDS ${ARGN} ${objects} allocvet-core${WORD} ${SUPPORT}/clang-version
                     COMMAND_EXPAND_LISTS VERBATIM)
  add_custom_target(link-${name}${WORD} DEPENDS ${SUPPORT}/${name})
  add_dependencies(link-${name}${WORD} allocvet-joined${WORD})
  add_dependencies(allocvet link-${name}${WORD})
endfunction()

set(own_comparison_hooks -Wl,--defsym=__sanitizer_cov_trace_const_cmp4=compare_32_bits
                         -Wl,--defsym=__sanitizer_cov_trace_const_cmp8=compare_64_bits)
allocvet_link_with_clang(allocvet-fuzzer -fsanitize=fuzzer "${fuzzer_objects}" allocvet-private-heap)
allocvet_link_with_clang(allocvet-fuzzer-asan "-fsanitize=fuzzer,address,undefined;${own_comparison_hooks}"
                         "${fuzzer_objects}" allocvet-asan)
allocvet_link_with_clang(allocvet-worker-asan -fsanitize=address,undefined "" allocvet-worker-main
                         allocvet-checks allocvet-asan)
