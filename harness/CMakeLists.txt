# allocvet_library(NAME KIND FOLDER...) has every source in those folders.
function(allocvet_library name kind)
  list(TRANSFORM ARGN APPEND /*.c)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  add_library(${name} ${kind} ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR}/harness ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(${name} PRIVATE -fvisibility=hidden)
endfunction()

# What every worker has. It needs no library but libc. The command links it too, for the descriptors
# of the catalog and for the text of the code that reproducers copy.
allocvet_library(allocvet-core${WORD} STATIC core/* worker/* catalog/*)
target_compile_definitions(allocvet-core${WORD} PUBLIC HARNESS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(allocvet-core${WORD} PUBLIC ${CMAKE_DL_LIBS} -pthread)
# A call passes through several files, which link-time optimisation joins in the worker. The objects
# also hold plain code, for the programs that clang links and those that make no calls.
if(CMAKE_C_COMPILER_ID STREQUAL GNU)
  target_compile_options(allocvet-core${WORD} PRIVATE -flto -ffat-lto-objects)
  # GCC would share several partitions out through a make of its own, which spins while it waits.
  # With none at all, the worker would get its own copy of variables such as environ. A target that
  # is bound deeply reads the C library's, which then stay empty.
  target_link_options(allocvet-core${WORD} INTERFACE
                      $<IF:$<BOOL:$<TARGET_PROPERTY:MAKES_CALLS>>,-flto-partition=one,-fno-lto>)
endif()

allocvet_library(allocvet-worker-main${WORD} OBJECT worker/start/main)
target_link_libraries(allocvet-worker-main${WORD} PUBLIC allocvet-core${WORD})
add_executable(allocvet-worker${WORD})
target_link_libraries(allocvet-worker${WORD} PRIVATE allocvet-worker-main${WORD} allocvet-checks${WORD})
# Lazy binding would run the loader in the middle of a starved or racing call.
target_link_options(allocvet-worker${WORD} PRIVATE -Wl,-z,now)
set_target_properties(allocvet-worker${WORD} PROPERTIES OUTPUT_NAME allocvet-worker MAKES_CALLS ON
                      RUNTIME_OUTPUT_DIRECTORY $<1:${SUPPORT}>)

if(HAS_CXX)
  add_library(allocvet-cxx${WORD} MODULE worker/target/cxx.cc)
  target_include_directories(allocvet-cxx${WORD} PRIVATE .)
  set_target_properties(allocvet-cxx${WORD} PROPERTIES PREFIX "" OUTPUT_NAME allocvet-cxx
                        LIBRARY_OUTPUT_DIRECTORY $<1:${SUPPORT}>)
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

allocvet_library(allocvet-tools STATIC command/*)
target_include_directories(allocvet-tools SYSTEM PUBLIC ${JANSSON_INCLUDE} ${ELF_INCLUDE} ${DW_INCLUDE})
target_compile_definitions(allocvet-tools PUBLIC ALLOCVET_VERSION="${PROJECT_VERSION}")
# libstdc++ has the demangler. Under its full name it links without a C++ compiler.
target_link_libraries(allocvet-tools PUBLIC allocvet-core ${JANSSON_LIBRARY} ${ELF_LIBRARY}
                      ${DW_LIBRARY} -l:libstdc++.so.6)
# Without the decoder no schedule is explored and no code is scanned. Only version 4 has this header.
find_path(ZYDIS_INCLUDE Zydis/Disassembler.h)
find_library(ZYDIS_LIBRARY Zydis)
if(ZYDIS_INCLUDE AND ZYDIS_LIBRARY)
  target_compile_definitions(allocvet-tools PRIVATE HAS_ZYDIS)
  target_include_directories(allocvet-tools SYSTEM PRIVATE ${ZYDIS_INCLUDE})
  target_link_libraries(allocvet-tools PUBLIC ${ZYDIS_LIBRARY})
else()
  message(STATUS "allocvet: no Zydis 4 (libzydis-dev), so there will be no schedules, and no coverage of binaries")
endif()
# The compiler lists the files that a source includes, but not those that it embeds.
file(GLOB embedded CONFIGURE_DEPENDS program/* command/report/*.css
     worker/script/probe_tools.h)
file(GLOB embedders command/reproducer/*.c command/report/*.c)
set_source_files_properties(${embedders} PROPERTIES OBJECT_DEPENDS "${embedded}")

add_executable(allocvet)
target_link_libraries(allocvet PRIVATE allocvet-checks allocvet-tools)
set_target_properties(allocvet PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}>)

allocvet_library(allocvet-record MODULE recorder)
target_compile_options(allocvet-record PRIVATE -fno-builtin)
target_link_libraries(allocvet-record PRIVATE allocvet-core)
set_target_properties(allocvet-record PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY $<1:${ALLOCVET_SUPPORT}>)
add_dependencies(allocvet allocvet-worker allocvet-record)
