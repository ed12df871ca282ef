/* What the command asks of the kernel in order to bound and monitor its workers. */
#pragma once

#include <dirent.h>

#include "core/machine/machine.h"

enum shell_limit { LIMIT_OPEN_FILES, LIMIT_STACK, LIMIT_FILE_SIZE, LIMIT_PROCESSES };
/* UINT64_MAX if there is none. */
uint64_t shell_limit(enum shell_limit limit);

/* The memory of the machine, or of the container if that has less. */
uint64_t memory_of_machine(void);

/* The resident memory of a process, in which a page that N processes share counts as 1/N. It takes
 * milliseconds for a large process, and is 0 if the kernel does not tell. */
uint64_t proportional_memory_of(pid_t process);

/* The next entry of a folder of /proc whose name is a number, or 0 after the last. */
pid_t next_task(DIR *folder);
/* Lists the leader of a process group first, and then its other members. Returns how many fit. */
size_t members_of_group(pid_t leader, pid_t *members, size_t most);

/* A later state says more about why a process makes no progress. It is held if it is stopped, or
 * waits for the disk. */
enum run_state { STATE_ASLEEP, STATE_RUNNABLE, STATE_HELD };
/* The latest state that any of its threads is in. */
enum run_state run_state_of(pid_t process);

/* Leaves this process's id on it and on all that it starts. It takes no memory. */
void mark_descendants(void);
/* That id, or 0 if the process has no other mark than the caller's own. */
pid_t marking_ancestor(pid_t process);
