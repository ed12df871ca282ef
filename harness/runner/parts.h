/* The programs and libraries that are installed with the command. On x86-64 there may be a second
 * set of them, for i386 targets. */
#pragma once

#include "protocol/mailbox.h"

/* The path of a part for targets with this SIZE_MAX. It may not exist. */
char *part_path(const char *name, uint64_t size_max);
bool has_part(const char *name, uint64_t size_max);
/* The plain worker, and the worker or fuzzer that a request needs. Each ends the command if that
 * was not built. */
char *plain_worker(uint64_t size_max);
char *worker_program(const struct request *request);

/* Where that worker's loader finds a library of this name, or NULL. It runs none of its code. */
char *ask_loader_for(const char *name, uint64_t size_max);
char *libc_path(uint64_t size_max);
