/* Takes snapshots. All of this runs in signal handlers, on a heap that may be broken. */
#include "worker/traps/capture.h"

#include <link.h>
#include <sys/auxv.h>

struct traps *traps;
static int file;
static uint32_t file_offset;
static pid_t worker;

void capture_start(struct traps *shared, int fd, uint32_t offset) {
    traps = shared;
    file = fd;
    file_offset = offset;
    worker = getpid();
}

struct snapshot *own_snapshot(void) {
    return getpid() == worker ? &traps->of_worker : &traps->of_child;
}

/* The kernel does the reading, so memory that is not there gives a short copy and no fault. */
static size_t copy(const volatile void *to, uintptr_t from, size_t bytes) {
    return copy_to_file(file, file_offset + (uint32_t)((uintptr_t)to - (uintptr_t)traps), from,
                        bytes);
}

int peek(uintptr_t address) {
    return copy(&traps->byte, address, 1) ? traps->byte : -1;
}

/* A function may keep data just below the stack pointer. */
enum { RED_ZONE = 128, SMALLEST_PAGE = 4096 };

static size_t copy_pages(uint8_t *to, uintptr_t from, size_t most) {
    size_t total = 0;
    for (size_t copied = 1; copied && total < most; total += copied)
        copied = copy(to + total, from + total,
                      MIN(most - total, SMALLEST_PAGE - (from + total) % SMALLEST_PAGE));
    return total;
}

static void copy_stack(struct snapshot *snapshot, uintptr_t pointer) {
    uintptr_t start = pointer - RED_ZONE;
    while (start - pointer + RED_ZONE < LARGEST_FRAME && peek(start) < 0)
        start += SMALLEST_PAGE - start % SMALLEST_PAGE;
    snapshot->stack_start = start;
    snapshot->stack_bytes = copy_pages(snapshot->stack, start, sizeof snapshot->stack);
}

static void copy_vdso(struct snapshot *snapshot) {
    const ElfW(Ehdr) *header = (void *)getauxval(AT_SYSINFO_EHDR);
    snapshot->vdso_start = (uintptr_t)header;
    size_t bytes = header ? header->e_shoff + (size_t)header->e_shnum * header->e_shentsize : 0;
    snapshot->vdso_bytes =
        copy_pages(snapshot->vdso, (uintptr_t)header, MIN(bytes, sizeof snapshot->vdso));
}

/* This reads the loader's list for debuggers, because dl_iterate_phdr takes a lock. */
static void list_modules(struct snapshot *snapshot) {
    snapshot->module_count = 0;
    for (const struct link_map *map = _r_debug.r_map;
         snapshot->module_count < MOST_MODULES && peek((uintptr_t)map) >= 0; map = map->l_next) {
        struct module *module = &snapshot->modules[snapshot->module_count++];
        module->bias = map->l_addr;
        module->path[copy_pages((uint8_t *)module->path, (uintptr_t)map->l_name,
                                sizeof module->path - 1)] = '\0';
        /* The loader lists the program first, with no name. */
        if (map == _r_debug.r_map) {
            ssize_t length =
                readlink("/proc/thread-self/exe", module->path, sizeof module->path - 1);
            module->path[MAX(length, 0)] = '\0';
        }
    }
}

void take_snapshot(enum occasion occasion, const struct registers *registers) {
    struct snapshot *snapshot =
        occasion == AT_A_PREEMPTION ? &traps->of_preemption : own_snapshot();
    snapshot->occasion = NOT_TAKEN;
    snapshot->registers = *registers;
    copy_stack(snapshot, (uintptr_t)registers->sp);
    copy_vdso(snapshot);
    list_modules(snapshot);
    __atomic_store_n(&snapshot->occasion, occasion, __ATOMIC_RELEASE);
}

bool catch_signal(int number, signal_handler *handler) {
    struct sigaction action = {.sa_sigaction = handler,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART};
    return sigaction(number, &action, NULL) == 0;
}
