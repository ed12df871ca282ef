/* The programs and libraries that are installed with the command. On x86-64 there may be a second
 * set of them, for i386 targets. */
#pragma once

#include "core/protocol/mailbox.h"

#define LACKS_32_BITS                                                                              \
    "this allocvet was built without its 32-bit worker. On x86-64, install the compiler's 32-bit " \
    "libraries (on Debian: apt-get install gcc-multilib g++-multilib), then build allocvet again"

/* The path of one for targets with this SIZE_MAX. It may not exist. */
char *support_file(const char *name, uint64_t size_max);
bool has_support_file(const char *name, uint64_t size_max);
/* These end the command if the plain worker, or the program that a request needs, was not built. */
void require_worker(uint64_t size_max);
char *worker_program(const struct request *request);
/* The release of the clang whose sanitizers are linked into them, or 0. */
unsigned clang_release_of_workers(void);

/* Where that worker's loader finds a library of this name, or NULL. It runs none of its code. */
char *ask_loader_for(const char *name, uint64_t size_max);
char *libc_path(uint64_t size_max);
