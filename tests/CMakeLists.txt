find_library(CMOCKA_LIBRARY cmocka REQUIRED)
file(GLOB unit_sources CONFIGURE_DEPENDS unit/test_*.c ${PROJECT_SOURCE_DIR}/fuzz/generate/*.c)
add_executable(unit-tests unit/support.c ${unit_sources})
target_include_directories(unit-tests PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(unit-tests PRIVATE allocvet-tools ${CMOCKA_LIBRARY})

add_executable(reprint unit/reprint.c)
target_link_libraries(reprint PRIVATE allocvet-core)

# Only the text of this code is used, in reproducers. It is compiled so that its faults show here.
file(GLOB program_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/harness/program/*.c*)
add_library(program-words OBJECT ${program_sources})
target_include_directories(program-words PRIVATE ${PROJECT_SOURCE_DIR}/harness)

# It stands beside the command, because it finds the workers in the same way.
add_executable(random-traces unit/random_traces.c)
target_link_libraries(random-traces PRIVATE allocvet-checks allocvet-tools)
set_target_properties(random-traces PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}>)

# The faulty and the unusual allocators, in build/variants.
file(GLOB_RECURSE variant_inputs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/allocators/*.[ch]
     ${PROJECT_SOURCE_DIR}/allocators/*.toml ${PROJECT_SOURCE_DIR}/allocators/*.py
     ${PROJECT_SOURCE_DIR}/examples/backend/*.c)
add_custom_command(OUTPUT variants.stamp
                   COMMAND /usr/bin/python3 -B ${PROJECT_SOURCE_DIR}/allocators/variants/variants.py
                           ${PROJECT_BINARY_DIR}/variants
                   COMMAND ${CMAKE_COMMAND} -E touch variants.stamp
                   DEPENDS ${variant_inputs} COMMENT "Building the variants" VERBATIM)
add_custom_target(variants ALL DEPENDS variants.stamp)

add_executable(floor ${PROJECT_SOURCE_DIR}/ci/bench/floor.c)
target_compile_options(floor PRIVATE -fno-builtin)
