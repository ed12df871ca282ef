# references.txt is also read by the variant builder and the CI scripts.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS references.txt)
file(STRINGS references.txt lines REGEX "^[a-z]")
foreach(line IN LISTS lines)
  separate_arguments(sources UNIX_COMMAND "${line}")
  list(POP_FRONT sources name api)
  add_library(allocvet-ref-${name} MODULE ${sources})
  target_include_directories(allocvet-ref-${name} PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(allocvet-ref-${name} PRIVATE -fno-builtin-malloc -fno-builtin-calloc)
  target_link_libraries(allocvet-ref-${name} PRIVATE -pthread)
  set_target_properties(allocvet-ref-${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
                        LIBRARY_OUTPUT_DIRECTORY $<1:${ALLOCVET_SUPPORT}/ref>)
  add_dependencies(allocvet allocvet-ref-${name})
endforeach()
