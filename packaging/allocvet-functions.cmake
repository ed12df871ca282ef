# allocvet_add_test(TARGET [NAME name] [BASELINE file] [FAIL_ON severity] [FUZZ_SECONDS n]
#                   [SOURCES file...] [CREATE expression] [FLAGS flag...] [OPTIONS word...])
#
# Adds a CTest test that checks the shared library TARGET, and with FUZZ_SECONDS another that
# fuzzes it. With SOURCES, TARGET is only a name: allocvet builds those sources, headers or that
# Cargo.toml itself. Reproducers and the corpus go to allocvet-out in the current build folder.
function(allocvet_add_test target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "NAME;BASELINE;FAIL_ON;FUZZ_SECONDS;CREATE"
                        "SOURCES;FLAGS;OPTIONS")
  if(arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "allocvet_add_test: put '${arg_UNPARSED_ARGUMENTS}' after OPTIONS")
  endif()
  set(words)
  foreach(source IN LISTS arg_SOURCES)
    get_filename_component(source "${source}" ABSOLUTE)
    list(APPEND words "${source}")
  endforeach()
  if(NOT words)
    get_target_property(type ${target} TYPE)
    if(NOT type MATCHES "^(SHARED|MODULE)_LIBRARY$")
      message(FATAL_ERROR "allocvet_add_test: ${target} must be a SHARED or MODULE library, or "
                          "have SOURCES after it")
    endif()
    set(words $<TARGET_FILE:${target}>)
  endif()
  if(NOT arg_NAME)
    set(arg_NAME allocvet-${target})
  endif()
  if(arg_BASELINE)
    get_filename_component(baseline "${arg_BASELINE}" ABSOLUTE)
    list(APPEND arg_OPTIONS --baseline "${baseline}")
  endif()
  if(arg_FAIL_ON)
    list(APPEND arg_OPTIONS --fail-on ${arg_FAIL_ON})
  endif()
  if(DEFINED arg_CREATE)
    # A semicolon would split the expression into the items of a list.
    string(REPLACE ";" "$<SEMICOLON>" expression "${arg_CREATE}")
    list(APPEND words "--create=${expression}")
  endif()
  list(APPEND words --out ${CMAKE_CURRENT_BINARY_DIR}/allocvet-out ${arg_OPTIONS})
  add_test(NAME ${arg_NAME} COMMAND $<TARGET_FILE:allocvet::allocvet> check ${words} -- ${arg_FLAGS})
  if(arg_FUZZ_SECONDS)
    add_test(NAME ${arg_NAME}-fuzz COMMAND $<TARGET_FILE:allocvet::allocvet> fuzz ${words}
                                           --time ${arg_FUZZ_SECONDS} -- ${arg_FLAGS})
  endif()
endfunction()
