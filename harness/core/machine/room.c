/* Where the memory that an address lies in ends. A new block is measured against that before it
 * is filled. Otherwise a block that is too large would show as the harness's own overflow. */
#include <fcntl.h>
#include <link.h>
#include <signal.h>

#include "core/machine/machine.h"

struct stretch {
    uintptr_t start, end;
};
static struct stretch last_stretch;
static void (*harmless_handler)(int, siginfo_t *, void *);

/* A library's data may be followed by an unrelated mapping, which the kernel joins to it. */
static int cut_to_segment(struct dl_phdr_info *module, size_t unused, void *address) {
    for (int i = 0; i < module->dlpi_phnum; i++) {
        uintptr_t first = module->dlpi_addr + module->dlpi_phdr[i].p_vaddr;
        uintptr_t end = first + module->dlpi_phdr[i].p_memsz;
        if (module->dlpi_phdr[i].p_type == PT_LOAD && (uintptr_t)address - first < end - first)
            last_stretch = (struct stretch){first, MIN(end, last_stretch.end)};
    }
    return 0;
}

/* Writable mappings that touch count as one. Returns false if the kernel does not list them. */
static bool find_stretch(uintptr_t address) {
    char chunk[4096], line[48];
    int fd = open("/proc/thread-self/maps", O_RDONLY | O_CLOEXEC);
    struct stretch run = {0};
    size_t used = 0;
    ssize_t length;
    last_stretch = (struct stretch){address, address};
    while ((length = read(fd, chunk, sizeof chunk)) > 0)
        for (char *at = chunk; at < chunk + length; at++) {
            if (*at != '\n') {
                line[used] = *at;
                used += used < sizeof line - 1;
                continue;
            }
            line[used] = '\0';
            used = 0;
            char *rest;
            uintptr_t first = strtoull(line, &rest, 16), end = strtoull(rest + 1, &rest, 16);
            /* A mapping that asks only to be written can be read as well. */
            if (strlen(rest) > 2 && rest[2] == 'w')
                run = (struct stretch){first <= run.end ? run.start : first, end};
            if (address >= run.start && address < run.end)
                last_stretch = run;
        }
    close(fd);
    return length == 0 && run.end;
}

uint64_t room_at(const void *start, uint64_t size) {
    extern void *__asan_region_is_poisoned(const void *, size_t) __asm__(
        "__asan_region_is_poisoned") __attribute__((weak, visibility("default")));
    /* OSS-Fuzz takes a program that calls this by name for one built with ASan. */
    void *(*volatile first_poisoned)(const void *, size_t) = __asan_region_is_poisoned;
    /* An allocator with a handler of its own may supply each page when it is first touched. */
    struct sigaction action;
    sigaction(SIGSEGV, NULL, &action);
    bool has_handler = action.sa_handler != SIG_DFL && action.sa_sigaction != harmless_handler;
    if ((has_handler && !first_poisoned) || !find_stretch((uintptr_t)start))
        return size;
    dl_iterate_phdr(cut_to_segment, (void *)start);
    uint64_t room = MIN(size, last_stretch.end - (uintptr_t)start);
    if (!first_poisoned)
        return room;
    /* Each object of ASan's has an end of its own, so nothing is known of the next block. */
    last_stretch = (struct stretch){0};
    const char *poison = (const char *)first_poisoned(start, MIN(room, GIB));
    return poison ? (uint64_t)(poison - (const char *)start) : room;
}

END_OF_SHARED_CODE;

void overlook_fault_handler(void (*handler)(int, siginfo_t *, void *)) {
    harmless_handler = handler;
}

bool had_room_lately(const void *start, uint64_t size) {
    uintptr_t address = (uintptr_t)start;
    return address >= last_stretch.start && address < last_stretch.end &&
           size <= last_stretch.end - address;
}
