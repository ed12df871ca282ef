cmake_minimum_required(VERSION 3.16)
project(allocvet VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "Conformance and fuzzing harness for memory allocators")

set(ALLOCVET_TOP_LEVEL OFF)
if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(ALLOCVET_TOP_LEVEL ON)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
else()
  # A parent project's sanitizers and output folders are for its allocator, not for the harness.
  set(CMAKE_C_FLAGS "")
  set(CMAKE_EXE_LINKER_FLAGS "")
  set(CMAKE_MODULE_LINKER_FLAGS "")
  set_directory_properties(PROPERTIES COMPILE_OPTIONS "" LINK_OPTIONS "" COMPILE_DEFINITIONS "")
endif()
option(ALLOCVET_WERROR "Treat compiler warnings as errors" OFF)
option(ALLOCVET_TESTS "Build the unit tests and benchmarks" OFF)
option(ALLOCVET_FUZZER "Build the fuzzer and the ASan worker, if clang is there" ON)
option(ALLOCVET_I386 "On x86-64, build the parts for 32-bit targets, if the compiler can" ON)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
# Tables leave trailing members zero, and callbacks share signatures.
add_compile_options(-O2 -g -fPIC -Wall -Wextra -Wshadow -Wformat=2 -Wno-format-nonliteral
                    -Wno-missing-field-initializers -Wno-unused-parameter
                    $<$<C_COMPILER_ID:GNU>:-Wno-format-truncation>
                    $<$<BOOL:${ALLOCVET_WERROR}>:-Werror>)

# The build tree has the layout of an installed one, so the command finds its parts the same way.
set(ALLOCVET_SUPPORT ${PROJECT_BINARY_DIR}/lib/allocvet)
file(MAKE_DIRECTORY ${ALLOCVET_SUPPORT})
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/include ${PROJECT_BINARY_DIR}/include SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/corpus/seeds ${ALLOCVET_SUPPORT}/seeds SYMBOLIC)
configure_file(packaging/streams.c ${ALLOCVET_SUPPORT}/streams.c COPYONLY)

# The workers, fuzzers and references for one word. The names of its CMake targets end in WORD.
function(allocvet_add_parts WORD PARTS)
  set(WORD_FLAGS ${ARGN})
  string(APPEND CMAKE_C_FLAGS " ${ARGN}")
  file(MAKE_DIRECTORY ${PARTS})
  if(WORD)
    set(CMAKE_EXPORT_COMPILE_COMMANDS OFF)
  endif()
  foreach(folder harness conformance allocators fuzz)
    if(ALLOCVET_FUZZER OR NOT folder STREQUAL fuzz)
      add_subdirectory(${folder} ${PROJECT_BINARY_DIR}/objects/${folder}${WORD})
    endif()
  endforeach()
endfunction()

allocvet_add_parts("" ${ALLOCVET_SUPPORT})
if(ALLOCVET_I386 AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  # This is tried each time, so that it is enough to install the package and build again.
  file(WRITE ${PROJECT_BINARY_DIR}/objects/i386.c "#include <errno.h>\nint main() { return errno; }\n")
  try_compile(ALLOCVET_BUILDS_I386 ${PROJECT_BINARY_DIR}/objects ${PROJECT_BINARY_DIR}/objects/i386.c
              COMPILE_DEFINITIONS -m32 LINK_OPTIONS -m32)
  if(ALLOCVET_BUILDS_I386)
    allocvet_add_parts(-i386 ${ALLOCVET_SUPPORT}/i386 -m32)
  else()
    message(STATUS "allocvet: the compiler has no -m32 (gcc-multilib), so 32-bit targets will not work")
  endif()
endif()
if(ALLOCVET_TESTS)
  add_subdirectory(tests ${PROJECT_BINARY_DIR}/objects/tests)
endif()

add_executable(allocvet::allocvet ALIAS allocvet)
include(packaging/allocvet-functions.cmake)
if(ALLOCVET_TOP_LEVEL)
  include(packaging/install.cmake)
endif()
