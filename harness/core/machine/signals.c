/* What a signal handler needs in order to look at its own process. The system calls are made
 * directly, because ASan's wrappers would object to the memory that they read. */
#include <sys/mman.h>
#include <sys/syscall.h>

#include "core/machine/machine.h"

bool signal_thread(pid_t process, pid_t thread, int number) {
    return syscall(SYS_tgkill, process, thread, number) == 0;
}

bool blocks_signal(pid_t thread, int number) {
    static const char label[] = "\nSigBlk:";
    char path[48], text[4096];
    snprintf(path, sizeof path, "/proc/self/task/%d/status", thread);
    read_kernel_text(path, text, sizeof text);
    const char *line = strstr(text, label);
    return line && strtoull(line + strlen(label), NULL, 16) & BIT(number - 1);
}

size_t copy_to_file(int fd, uint32_t offset, uintptr_t address, size_t bytes) {
    long copied = syscall(SYS_pwrite64, fd, address, bytes, (long)offset, 0L);
    return copied > 0 ? (size_t)copied : 0;
}

bool set_page_writable(uintptr_t address, bool writable) {
    uintptr_t page = (uintptr_t)getpagesize();
    return syscall(SYS_mprotect, address & -page, page, PROT_READ | (writable ? PROT_WRITE : 0), 0L,
                   0L, (long)PASSING_MARK) == 0;
}

END_OF_SHARED_CODE;
