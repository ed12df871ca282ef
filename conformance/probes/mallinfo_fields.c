/* The other fields of the statistics. Allocators fill them in as they see fit, so a field is held
 * to glibc's meaning only once it has been seen to follow it. */
#include "worker/script/probe_tools.h"

enum { MEGA = 1 << 20, BLOCKS = 200, LARGE = 40 * MEGA };

static struct wide_mallinfo coherent_statistics(void) {
    struct wide_mallinfo now = statistics();
    EXPECT((now.arena | now.ordblks | now.hblks | now.hblkhd | now.uordblks | now.fordblks) <=
               (sizeof(size_t) > 4 ? SIZE_MAX >> 8 : SIZE_MAX / 2),
           "a field has wrapped below zero");
    EXPECT(!now.arena || now.uordblks + now.fordblks <= now.arena + now.hblkhd + MEGA,
           "uordblks %zu and fordblks %zu exceed the arena of %zu", now.uordblks, now.fordblks,
           now.arena);
    EXPECT(!now.fordblks || now.ordblks <= 1 + now.fordblks / 8,
           "ordblks counts %zu free chunks in only %zu bytes", now.ordblks, now.fordblks);
    return now;
}

static void heap_fields(void) {
    void *blocks[BLOCKS];
    for (int i = 0; i < 40000; i++)
        free_(served(malloc_(2000)));
    size_t start = coherent_statistics().arena;
    for (int i = 0; i < BLOCKS; i++)
        blocks[i] = served(malloc_(60 << 10));
    size_t full = coherent_statistics().arena;
    char *high_break = sbrk(0);
    for (int i = 0; i < BLOCKS; i += 2)
        free_(blocks[i]);
    coherent_statistics();
    for (int i = BLOCKS - 1; i > 0; i -= 2)
        free_(blocks[i]);
    long returned = (high_break - (char *)sbrk(0)) / MEGA;
    size_t empty = coherent_statistics().arena;
    EXPECT(full <= start || returned < 4 || empty < full,
           "the heap shrank by %ld MiB, and arena went from %zu to %zu", returned, full, empty);
}

static void mapping_fields(void) {
    struct wide_mallinfo start = coherent_statistics();
    void *first = served(malloc_(LARGE)), *second = served(malloc_(LARGE));
    struct wide_mallinfo full = coherent_statistics();
    if (full.hblks != start.hblks + 2)
        return;
    EXPECT(!full.hblkhd || full.hblkhd >= start.hblkhd + 2UL * LARGE,
           "hblks counts two more mappings of 40 MiB, and hblkhd went from %zu to %zu",
           start.hblkhd, full.hblkhd);
    free_(first);
    free_(served(realloc_(second, 2UL * LARGE)));
    struct wide_mallinfo end = coherent_statistics();
    EXPECT(!full.hblkhd || (end.hblks <= start.hblks) == (end.hblkhd < start.hblkhd + MEGA),
           "with the mapped blocks freed, hblks is %zu and hblkhd is %zu", end.hblks, end.hblkhd);
}

/* Only mallinfo2 has fields that are wide enough. */
static void giant_mapping_fields(void) {
    size_t giant = giant_size(), start = statistics().hblkhd;
    served(malloc_(LARGE));
    if (!giant || !find("mallinfo2") || statistics().hblkhd < start + LARGE)
        return;
    struct wide_mallinfo before = statistics();
    void *block = served(malloc_(giant));
    struct wide_mallinfo full = coherent_statistics();
    if (full.hblks != before.hblks + 1)
        return;
    EXPECT(full.hblkhd >= before.hblkhd + giant,
           "hblks counts one more mapping of 4 GiB, and hblkhd went from %zu to %zu", before.hblkhd,
           full.hblkhd);
    free_(served(realloc_(block, LARGE)));
    struct wide_mallinfo end = coherent_statistics();
    EXPECT(end.hblks > before.hblks || end.hblkhd < before.hblkhd + MEGA,
           "with a block of 4 GiB shrunk and freed, hblks is %zu and hblkhd is %zu", end.hblks,
           end.hblkhd);
}

static void fields_agree(unsigned with_giant) {
    calling(find("mallinfo2") ? "mallinfo2" : "mallinfo");
    if (with_giant) {
        giant_mapping_fields();
        return;
    }
    heap_fields();
    mapping_fields();
}

END_OF_SHARED_CODE;
PROBE(RULE_MALLINFO_FIELDS, fields_agree, FIRST_PARTS(2));
