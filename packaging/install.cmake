# The layout is fixed, not GNUInstallDirs', because the command finds its parts relative to itself.
include(CMakePackageConfigHelpers)
write_basic_package_version_file(allocvet-config-version.cmake COMPATIBILITY AnyNewerVersion)
configure_file(packaging/allocvet.pc.in allocvet.pc @ONLY)

install(TARGETS allocvet DESTINATION bin)
install(PROGRAMS ci/continuous-fuzz DESTINATION bin RENAME allocvet-continuous-fuzz)
install(DIRECTORY ${ALLOCVET_SUPPORT} DESTINATION lib PATTERN seeds EXCLUDE
        PATTERN "allocvet-*er*" PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ
                                            GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
install(DIRECTORY corpus/seeds DESTINATION lib/allocvet)
install(DIRECTORY include/allocvet DESTINATION include)
install(DIRECTORY corpus/regressions conformance/hypothesis examples DESTINATION share/allocvet
        USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION share/doc/allocvet)
install(FILES README.md CHANGELOG.md DESTINATION share/doc/allocvet)
install(FILES packaging/allocvet.1 DESTINATION share/man/man1)
install(FILES packaging/allocvet.bash DESTINATION share/bash-completion/completions RENAME allocvet)
install(FILES ${PROJECT_BINARY_DIR}/allocvet.pc DESTINATION share/pkgconfig)
install(FILES packaging/allocvet-config.cmake packaging/allocvet-functions.cmake
              ${PROJECT_BINARY_DIR}/allocvet-config-version.cmake DESTINATION lib/cmake/allocvet)

set(CPACK_PACKAGE_CONTACT "allocvet maintainers")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "clang, libclang-rt-dev, llvm")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "python3-hypothesis")
include(CPack)
