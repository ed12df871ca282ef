/* The settings of a process, and its clocks. A setting that the kernel refuses stays as it is. */
#include <limits.h>
#include <link.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>

#include "core/machine/machine.h"

void die_with_parent(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

void adopt_orphans(void) {
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

void forbid_core_files(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

/* Older headers lack the number, which is the same on all common processors. */
#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif

int process_descriptor(pid_t process) {
    return (int)syscall(SYS_pidfd_open, process, 0);
}

unsigned elf_machine(uint64_t size_max) {
    extern const ElfW(Ehdr) __ehdr_start;
    if (size_max == SIZE_MAX)
        return __ehdr_start.e_machine;
    return __ehdr_start.e_machine == EM_X86_64 ? EM_386 : UINT_MAX;
}

bool is_in_loader(const void *code) {
    uintptr_t base = getauxval(AT_BASE);
    const ElfW(Ehdr) *header = (void *)base;
    if (!header)
        return false;
    FOR_ITEMS (segment, (const ElfW(Phdr) *)(base + header->e_phoff), header->e_phnum)
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)code - base - segment->p_vaddr < segment->p_memsz)
            return true;
    return false;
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
