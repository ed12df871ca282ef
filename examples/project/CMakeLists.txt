cmake_minimum_required(VERSION 3.18)
project(bins C)

add_library(bins SHARED bins.c)
target_compile_options(bins PRIVATE -fno-builtin)

enable_testing()
find_package(allocvet REQUIRED)
allocvet_add_test(bins OPTIONS --profile c17 --single-threaded FUZZ_SECONDS 5)
