/* What a signal handler needs in order to look at its own process. The system calls are made
 * directly, because ASan's wrappers would object to the memory that they read. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "machine/machine.h"

bool signal_thread(pid_t process, pid_t thread, int number) {
    return syscall(SYS_tgkill, process, thread, number) == 0;
}

size_t copy_to_file(int fd, uint32_t offset, uintptr_t address, size_t bytes) {
    long copied = syscall(SYS_pwrite64, fd, address, bytes, (long)offset, 0L);
    return copied > 0 ? (size_t)copied : 0;
}

bool set_page_writable(uintptr_t address, bool writable) {
    uintptr_t page = (uintptr_t)getpagesize();
    return syscall(SYS_mprotect, address & -page, page, PROT_READ | (writable ? PROT_WRITE : 0)) ==
           0;
}

/* exit_group has one argument, so a second can mark the call that the filter lets pass. */
enum { UNTRAPPED = 0x616c7674 };

bool trap_exit(void) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, UNTRAPPED, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    struct sock_fprog program = {COUNT(code), code};
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

bool is_trapped_exit(const siginfo_t *info) {
    return info->si_code > 0 && info->si_syscall == SYS_exit_group;
}

void exit_untrapped(int status) {
    for (;;)
        syscall(SYS_exit_group, status, UNTRAPPED);
}
