/* The settings of a process, and its clocks. A setting that the kernel refuses stays as it is. */
#include <elf.h>
#include <signal.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>

#include "machine/machine.h"

void die_with_parent(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

void adopt_orphans(void) {
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

void forbid_core_files(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

void forbid_huge_pages(void) {
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
}

void fix_addresses(void) {
    personality(ADDR_NO_RANDOMIZE);
}

int process_descriptor(pid_t process) {
    return (int)syscall(SYS_pidfd_open, process, 0);
}

unsigned elf_machine(void) {
    extern const Elf64_Ehdr __ehdr_start;
    return __ehdr_start.e_machine;
}

static double seconds_on(clockid_t clock) {
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

double now(void) {
    return seconds_on(CLOCK_MONOTONIC);
}

double processor_seconds_of(pid_t process) {
    clockid_t clock;
    return clock_getcpuclockid(process, &clock) == 0 ? seconds_on(clock) : 0;
}
