# Any compiler builds the objects. clang links them, for libFuzzer and the sanitizer runtimes.
find_program(ALLOCVET_CLANGXX clang++)
set(no_runtime 1)
if(ALLOCVET_CLANGXX)
  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/probe.c "int LLVMFuzzerTestOneInput() { return 0; }\n")
  execute_process(COMMAND ${ALLOCVET_CLANGXX} ${WORD_FLAGS} -x c -fsanitize=fuzzer,address probe.c -o probe
                  WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} RESULT_VARIABLE no_runtime ERROR_QUIET)
endif()
if(no_runtime)
  message(STATUS "allocvet: no clang with libFuzzer, so allocvet-fuzzer${WORD} is left out")
  return()
endif()

add_library(allocvet-fuzz${WORD} OBJECT target.c mutate.c generate.c situations.c cost.c
            schedule.c constants.c feedback.c novelty.c comparisons.c wear.c)
add_library(allocvet-private-heap${WORD} OBJECT private_heap.c process_malloc.c)
target_compile_options(allocvet-private-heap${WORD} PRIVATE -fno-builtin)
target_link_libraries(allocvet-fuzz${WORD} PRIVATE allocvet-core${WORD})
target_link_libraries(allocvet-private-heap${WORD} PRIVATE allocvet-core${WORD})

if(WORD)
  list(APPEND WORD_FLAGS -Wl,--wrap=syscall,--undefined=__wrap_syscall)
endif()

function(allocvet_link_with_clang name flags)
  list(TRANSFORM ARGN APPEND "${WORD}")
  list(TRANSFORM ARGN REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)
  add_custom_command(OUTPUT ${PARTS}/${name}
                     COMMAND ${ALLOCVET_CLANGXX} ${WORD_FLAGS} ${flags} ${objects}
                             $<TARGET_FILE:allocvet-core${WORD}> -Wl,-z,now -Wl,--export-dynamic
                             -ldl -pthread -o ${PARTS}/${name}
                     DEPENDS ${ARGN} ${objects} allocvet-core${WORD} COMMAND_EXPAND_LISTS VERBATIM)
  add_custom_target(link-${name}${WORD} DEPENDS ${PARTS}/${name})
  add_dependencies(allocvet link-${name}${WORD})
endfunction()

set(own_comparison_hooks -Wl,--defsym=__sanitizer_cov_trace_const_cmp4=compare_32_bits
                         -Wl,--defsym=__sanitizer_cov_trace_const_cmp8=compare_64_bits)
allocvet_link_with_clang(allocvet-fuzzer -fsanitize=fuzzer allocvet-fuzz allocvet-private-heap)
allocvet_link_with_clang(allocvet-fuzzer-asan "-fsanitize=fuzzer,address,undefined;${own_comparison_hooks}"
                         allocvet-fuzz)
allocvet_link_with_clang(allocvet-worker-asan -fsanitize=address,undefined allocvet-worker-main
                         allocvet-checks)
