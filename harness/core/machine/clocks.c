/* Clocks that run ahead. A library reaches the C library's clocks through the slots that the
 * loader fills, so those are filled anew. Defining the functions in the worker would not reach a
 * library that was opened with deep binding. */
#include <link.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>

#include "core/machine/code.h"
#include "core/machine/machine.h"

#define IS_WIDE (sizeof(void *) > 4)

static uint64_t milliseconds_ahead;
bool advanced_clock_was_read;
void (*on_clock_reading)(void);
static int (*read_clock)(clockid_t which, struct timespec *reading) = clock_gettime;

static int later_clock_gettime(clockid_t which, struct timespec *reading) {
    int result = read_clock(which, reading);
    if (result || which < 0 || which == CLOCK_PROCESS_CPUTIME_ID ||
        which == CLOCK_THREAD_CPUTIME_ID)
        return result;
    long nanoseconds = reading->tv_nsec + (long)(milliseconds_ahead % 1000) * 1000000;
    reading->tv_sec += (time_t)(milliseconds_ahead / 1000) + nanoseconds / 1000000000;
    reading->tv_nsec = nanoseconds % 1000000000;
    advanced_clock_was_read = true;
#if IN_WORKER
    if (on_clock_reading)
        on_clock_reading();
#endif
    return 0;
}

static int later_timespec_get(struct timespec *reading, int base) {
    return base == TIME_UTC && !later_clock_gettime(CLOCK_REALTIME, reading)
               ? base
               : timespec_get(reading, base);
}

static int later_gettimeofday(struct timeval *result, void *zone) {
    struct timespec reading;
    later_clock_gettime(CLOCK_REALTIME, &reading);
    int status = gettimeofday(result, (struct timezone *)zone);
    result->tv_sec = reading.tv_sec;
    result->tv_usec = reading.tv_nsec / 1000;
    return status;
}

static time_t later_time(time_t *result) {
    struct timespec reading;
    later_clock_gettime(CLOCK_REALTIME_COARSE, &reading);
    return result ? *result = reading.tv_sec : reading.tv_sec;
}

static long later_syscall(long number, long a, long b, long c, long d, long e, long f) {
    return number == SYS_clock_gettime ? later_clock_gettime((clockid_t)a, (struct timespec *)b)
                                       : syscall(number, a, b, c, d, e, f);
}

static void *later_function(const char *name) {
    return !strcmp(name, "clock_gettime")  ? (void *)later_clock_gettime
           : !strcmp(name, "timespec_get") ? (void *)later_timespec_get
           : !strcmp(name, "gettimeofday") ? (void *)later_gettimeofday
           : !strcmp(name, "time")         ? (void *)later_time
           : !strcmp(name, "syscall")      ? (void *)later_syscall
                                           : NULL;
}

static uintptr_t dynamic_value(const struct link_map *module, long tag) {
    for (const ElfW(Dyn) *entry = module->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_ptr;
    return 0;
}

/* The name of the function that a relocation imports into a slot, or "". */
static const char *imported_name(const struct link_map *module, const ElfW(Rel) * relocation) {
    const ElfW(Sym) *symbols = (const ElfW(Sym) *)dynamic_value(module, DT_SYMTAB);
    const char *names = (const char *)dynamic_value(module, DT_STRTAB);
    unsigned type_bits = IS_WIDE ? 32 : 8;
    uint64_t type = relocation->r_info % BIT(type_bits),
             index = (uint64_t)relocation->r_info >> type_bits;
    /* i386 has the same numbers as x86-64. */
    bool is_slot = type == R_X86_64_GLOB_DAT || type == R_X86_64_JUMP_SLOT ||
                   type == R_AARCH64_GLOB_DAT || type == R_AARCH64_JUMP_SLOT;
    return is_slot && symbols && names && symbols[index].st_shndx == SHN_UNDEF
               ? names + symbols[index].st_name
               : "";
}

/* Both kinds of relocation start alike. The loader has made the table's address absolute. */
static bool refill_slots(const struct link_map *module, long table_tag, long size_tag) {
    uintptr_t table = dynamic_value(module, table_tag), page = (uintptr_t)getpagesize();
    uintptr_t end = table > module->l_addr ? table + dynamic_value(module, size_tag) : 0;
    for (uintptr_t at = table; at < end; at += IS_WIDE ? sizeof(ElfW(Rela)) : sizeof(ElfW(Rel))) {
        const ElfW(Rel) *relocation = (const ElfW(Rel) *)at;
        uintptr_t slot = module->l_addr + relocation->r_offset;
        void *later = later_function(imported_name(module, relocation));
        if (later && mprotect((void *)(slot & -page), page, PROT_READ | PROT_WRITE) != 0)
            return false;
        if (later)
            *(void **)slot = later;
    }
    return true;
}

bool advance_clocks(uint64_t milliseconds, bool spares_cxx) {
    static bool are_refilled;
    milliseconds_ahead += milliseconds;
    if (are_refilled)
        return true;
    are_refilled = true;
    suspend_limit(true);
    /* The program comes first in the list, and keeps the true time. */
    for (const struct link_map *module = loaded_modules()->l_next; module; module = module->l_next)
        if (!spares_cxx || !strstr(module->l_name, "c++.so"))
            are_refilled &=
                refill_slots(module, DT_JMPREL, DT_PLTRELSZ) &&
                refill_slots(module, IS_WIDE ? DT_RELA : DT_REL, IS_WIDE ? DT_RELASZ : DT_RELSZ);
    suspend_limit(false);
    return are_refilled;
}

END_OF_SHARED_CODE;

/* Each clock starts at a whole second. It must move, for code that spins until it has. */
static int read_counted_clock(clockid_t which, struct timespec *reading) {
    enum { NANOSECONDS_PER_READING = 10000, OF_A_SECOND = 1000000000 };
    static time_t starts[CLOCK_BOOTTIME + 1];
    static uint64_t readings;
    if (which < 0 || which > CLOCK_BOOTTIME || which == CLOCK_PROCESS_CPUTIME_ID ||
        which == CLOCK_THREAD_CPUTIME_ID)
        return clock_gettime(which, reading);
    if (!starts[which] && clock_gettime(which, reading) == 0)
        starts[which] = reading->tv_sec + 2;
    uint64_t passed = ++readings * NANOSECONDS_PER_READING;
    *reading = (struct timespec){starts[which] + (time_t)(passed / OF_A_SECOND),
                                 (long)(passed % OF_A_SECOND)};
    return 0;
}

void count_time_in_readings(void) {
    read_clock = read_counted_clock;
    advance_clocks(0, true);
}
