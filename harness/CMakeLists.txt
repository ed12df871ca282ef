function(allocvet_layer name)
  list(TRANSFORM ARGN PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(${name} PRIVATE -fvisibility=hidden)
endfunction()

# What a worker runs. It links no library but libc. The descriptors of conditions and interfaces also
# say how they are written as C, so the reproducer's writer comes along.
allocvet_layer(allocvet-core${WORD} base/*.c machine/*.c inside/*.c contract/*.c trace/*.c backend/*.c
               model/*.c executor/*.c suite/*.c worker/worker.c worker/survey.c worker/raw.c
               worker/ubsan.c conditions/*.c
               interfaces/*/*.c reproducer/writer.c reproducer/calls.c reproducer/statements.c)
target_compile_definitions(allocvet-core${WORD} PUBLIC HARNESS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(allocvet-core${WORD} PUBLIC ${CMAKE_DL_LIBS} -pthread)
# A call passes through several files, which link-time optimisation joins. The objects also hold
# plain code, for the programs that clang links.
if(CMAKE_C_COMPILER_ID STREQUAL GNU)
  target_compile_options(allocvet-core${WORD} PRIVATE -O3 -flto -ffat-lto-objects)
  target_link_options(allocvet-core${WORD} INTERFACE
                      $<IF:$<VERSION_LESS:${CMAKE_C_COMPILER_VERSION},10>,-flto,-flto=auto>)
endif()

add_library(allocvet-worker-main${WORD} OBJECT worker/main.c)
target_link_libraries(allocvet-worker-main${WORD} PUBLIC allocvet-core${WORD})
add_executable(allocvet-worker${WORD})
target_link_libraries(allocvet-worker${WORD} PRIVATE allocvet-worker-main${WORD} allocvet-checks${WORD})
# Lazy binding would run the loader in the middle of a starved or racing call.
target_link_options(allocvet-worker${WORD} PRIVATE -Wl,-z,now)
set_target_properties(allocvet-worker${WORD} PROPERTIES OUTPUT_NAME allocvet-worker
                      RUNTIME_OUTPUT_DIRECTORY $<1:${PARTS}>)

if(HAS_CXX)
  add_library(allocvet-cxx${WORD} MODULE backend/cxx.cc)
  set_target_properties(allocvet-cxx${WORD} PROPERTIES PREFIX "" OUTPUT_NAME allocvet-cxx
                        LIBRARY_OUTPUT_DIRECTORY $<1:${PARTS}>)
  add_dependencies(allocvet-worker${WORD} allocvet-cxx${WORD})
endif()

# The rest is built only for the machine's own word.
if(WORD)
  add_dependencies(allocvet allocvet-worker${WORD})
  return()
endif()

find_path(JANSSON_INCLUDE jansson.h)
find_library(JANSSON_LIBRARY jansson)
find_path(ELF_INCLUDE gelf.h)
find_library(ELF_LIBRARY elf)
find_path(DW_INCLUDE elfutils/libdwfl.h)
find_library(DW_LIBRARY dw)
foreach(library JANSSON ELF DW)
  if(NOT ${library}_INCLUDE OR NOT ${library}_LIBRARY)
    string(TOLOWER lib${library} name)
    message(FATAL_ERROR "allocvet needs the development files of ${name} (on Debian: ${name}-dev)")
  endif()
endforeach()

allocvet_layer(allocvet-tools stack/*.c scan/*.c finding/*.c runner/*.c explore/*.c locate/*.c triage/*.c reproducer/reproducer.c
               reproducer/binding.c reproducer/entry.c reproducer/code.c report/*.c baseline/*.c record/transcribe.c
               record/record.c engine/*.c)
target_include_directories(allocvet-tools SYSTEM PUBLIC ${JANSSON_INCLUDE} ${ELF_INCLUDE} ${DW_INCLUDE})
target_compile_definitions(allocvet-tools PUBLIC ALLOCVET_VERSION="${PROJECT_VERSION}")
target_link_libraries(allocvet-tools PUBLIC allocvet-core ${JANSSON_LIBRARY} ${ELF_LIBRARY}
                      ${DW_LIBRARY})
# Without the decoder no schedule is explored and no code is scanned. Only version 4 has this header.
find_path(ZYDIS_INCLUDE Zydis/Disassembler.h)
find_library(ZYDIS_LIBRARY Zydis)
if(ZYDIS_INCLUDE AND ZYDIS_LIBRARY)
  set_source_files_properties(explore/accesses.c scan/decode.c PROPERTIES COMPILE_DEFINITIONS HAS_ZYDIS)
  target_include_directories(allocvet-tools SYSTEM PRIVATE ${ZYDIS_INCLUDE})
  target_link_libraries(allocvet-tools PUBLIC ${ZYDIS_LIBRARY})
else()
  message(STATUS "allocvet: no Zydis 4 (libzydis-dev), so there will be no schedules, and no coverage of binaries")
endif()
file(GLOB embedded CONFIGURE_DEPENDS reproducer/snippets/* report/page.css suite/probe_tools.h)
set_source_files_properties(reproducer/reproducer.c report/html.c PROPERTIES OBJECT_DEPENDS "${embedded}")

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
add_executable(allocvet ${cli_sources})
target_link_libraries(allocvet PRIVATE allocvet-checks allocvet-tools)
set_target_properties(allocvet PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}>)

add_library(allocvet-record MODULE record/shim.c machine/memory.c machine/threads.c)
target_include_directories(allocvet-record PRIVATE .)
target_compile_options(allocvet-record PRIVATE -fvisibility=hidden -fno-builtin)
target_link_libraries(allocvet-record PRIVATE ${CMAKE_DL_LIBS} -pthread)

set_target_properties(allocvet-record PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY $<1:${ALLOCVET_SUPPORT}>)
add_dependencies(allocvet allocvet-worker allocvet-record)
