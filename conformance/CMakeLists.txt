# Objects rather than an archive, since nothing refers to a check by name.
file(GLOB sources CONFIGURE_DEPENDS *.c probes/*.c)
add_library(allocvet-checks${WORD} OBJECT ${sources})
target_link_libraries(allocvet-checks${WORD} PUBLIC allocvet-core${WORD})
