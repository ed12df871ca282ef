# references.txt is also read by the variant builder and the CI scripts.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS references.txt)
file(STRINGS references.txt lines REGEX "^[a-z]")
foreach(line IN LISTS lines)
  separate_arguments(sources UNIX_COMMAND "${line}")
  list(POP_FRONT sources name api)
  if(line MATCHES "[.]cc" AND NOT HAS_CXX)
    continue()
  endif()
  set(target allocvet-ref-${name}${WORD})
  add_library(${target} MODULE ${sources})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/include)
  # On i386, GCC remarks that older releases laid out an atomic member differently. No such structure
  # leaves its library.
  target_compile_options(${target} PRIVATE -fno-builtin-malloc -fno-builtin-calloc
                         $<$<C_COMPILER_ID:GNU>:-Wno-psabi>)
  target_link_libraries(${target} PRIVATE -pthread)
  set_target_properties(${target} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
                        LIBRARY_OUTPUT_DIRECTORY $<1:${SUPPORT}/ref>)
  add_dependencies(allocvet ${target})
endforeach()
