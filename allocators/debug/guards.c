/* Guards around each block, and a quarantine for freed ones.
 *
 *     | lead | header: start, size, seal | block | tail |
 *
 * Damage aborts the program, unless mcheck has set a handler or MALLOC_CHECK_ is 0. */
#include <errno.h>
#include <mcheck.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "debug.h"

enum { TAIL = 8, TAIL_BYTE = 0xd7, FREED_BYTE = 0x95, FREED_FILL = 4096, QUARANTINE = 64 };
#define LARGEST_QUARANTINED ((size_t)2 << 20)
#define LIVE 0x6c697665a110c8edU
#define FREED 0x66726565deadb10cU

struct header {
    _Alignas(16) void *start;
    size_t size;
    _Alignas(16) uint64_t spare;
    /* LIVE or FREED, mixed with the rest of the header and its address. */
    uint64_t seal;
};

static void (*handler)(enum mcheck_status);
static void *quarantine[QUARANTINE];
static unsigned quarantined;

static struct header *header_of(void *block) {
    return (struct header *)block - 1;
}

static uint64_t seal_of(const struct header *header, uint64_t state) {
    return state ^ (uintptr_t)header ^ (uintptr_t)header->start * 3 ^ header->size * 5 ^
           header->spare;
}

static bool holds_only(const unsigned char *bytes, size_t length, int value) {
    while (length && bytes[length - 1] == value)
        length--;
    return !length;
}

static enum mcheck_status status_of(void *block) {
    struct header *header = header_of(block);
    if ((uintptr_t)block % _Alignof(struct header) || header->seal != seal_of(header, LIVE))
        return (uintptr_t)block % _Alignof(struct header) == 0 &&
                       header->seal == seal_of(header, FREED)
                   ? MCHECK_FREE
                   : MCHECK_HEAD;
    return holds_only((unsigned char *)block + header->size, TAIL, TAIL_BYTE) ? MCHECK_OK
                                                                              : MCHECK_TAIL;
}

static void complain(enum mcheck_status status) {
    static const char *const messages[] = {
        [MCHECK_FREE] = "ref:debug: a freed block was used\n",
        [MCHECK_HEAD] = "ref:debug: not a block, or damaged before its start\n",
        [MCHECK_TAIL] = "ref:debug: a block is damaged past its end\n"};
    const char *level = getenv("MALLOC_CHECK_");
    if (handler) {
        handler(status);
    } else if (!level || strcmp(level, "0") != 0) {
        (void)!write(STDERR_FILENO, messages[status], strlen(messages[status]));
        abort();
    }
}

static enum mcheck_status examine(void *block) {
    enum mcheck_status status = status_of(block);
    if (status != MCHECK_OK)
        complain(status);
    return status;
}

/* Every block has guards from the start, so it is never too late. */
int mcheck(void (*on_damage)(enum mcheck_status)) {
    handler = on_damage;
    return 0;
}

enum mcheck_status mprobe(void *block) {
    return examine(block);
}

void *guarded_allocate(size_t size, size_t alignment, bool zeroed) {
    size_t lead = alignment > sizeof(struct header) ? alignment : sizeof(struct header), total;
    if (__builtin_add_overflow(size, lead + TAIL, &total)) {
        errno = ENOMEM;
        return NULL;
    }
    char *start = core_allocate(total, alignment, zeroed);
    if (!start)
        return NULL;
    struct header *header = header_of(start + lead);
    *header = (struct header){.start = start, .size = size};
    header->seal = seal_of(header, LIVE);
    memset(start + lead + size, TAIL_BYTE, TAIL);
    return start + lead;
}

size_t guarded_size(void *block) {
    enum mcheck_status status = examine(block);
    return status == MCHECK_OK || status == MCHECK_TAIL ? header_of(block)->size : 0;
}

static size_t freed_fill(const struct header *header) {
    return header->size < FREED_FILL ? header->size : FREED_FILL;
}

void guarded_release(void *block) {
    if (examine(block) != MCHECK_OK)
        return;
    struct header *header = header_of(block);
    header->seal = seal_of(header, FREED);
    memset(block, FREED_BYTE, freed_fill(header));
    /* The block takes the place of the oldest, whose fill shows any write after its free. */
    if (core_usable_size(header->start) <= LARGEST_QUARANTINED)
        block = __atomic_exchange_n(
            &quarantine[__atomic_fetch_add(&quarantined, 1, __ATOMIC_RELAXED) % QUARANTINE], block,
            __ATOMIC_ACQ_REL);
    if (!block)
        return;
    if (status_of(block) != MCHECK_FREE ||
        !holds_only(block, freed_fill(header_of(block)), FREED_BYTE))
        complain(MCHECK_FREE);
    else
        core_release(header_of(block)->start);
}
