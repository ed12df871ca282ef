/* Measures the memory use of a loop, for catalog/statements/steady.c to judge. */
#pragma once

#include "core/contract/contract.h"

/* The run is cut into windows, in each of which the same number of bytes is freed. Memory use is
 * sampled many times in each, so that a heap which grows and shrinks by turns shows its peaks. */
enum { WINDOWS = 64, SAMPLES_PER_WINDOW = 64, RESIDENT = 0, MAPPED = 1 };
#define WINDOW_BYTES (GIB / WINDOWS)
/* Two windows are the fewest that have a second half. A heap that earlier traces have used has free
 * memory, which a leak has to use up before anything grows. */
enum { FEWEST_WINDOWS = 2, FEWEST_WINDOWS_ON_A_USED_HEAP = 24 };
/* Stacks and the allocator's own tables touch a few new pages now and then. */
#define NOISE (32 * KIB)
/* Less growth than this in the second half could be a table that doubles. Mappings are counted
 * exactly, so an eighth of it will do for them. */
#define LEAST_LEAK MIB

/* The state after a power of two of rounds. */
struct milestone {
    uint64_t peaks[2], new_addresses, threads_started;
};

struct gauge {
    enum rule_id rule;
    uint64_t rounds, rounds_per_window;
    /* The address space that a quarantine of this loop's blocks may take. */
    uint64_t largest_quarantine;
    /* The live blocks and the refusals at the start; and the work and the processor time at which
     * it has to hurry. */
    uint64_t live, refused, last_work;
    double cpu_limit;
    bool is_late;
    /* After 2^N rounds. */
    struct milestone after_power[64];
    /* The highest figures up to the end of each window. Window 0 is the first round. */
    uint64_t peaks[2][WINDOWS + 1];
    /* The last reading, and the resident memory that drift accounts for. */
    struct reading {
        uint64_t resident, mapped, occupancy, new_addresses;
    } last;
    uint64_t drift;
};

void gauge_read(struct gauge *gauge, uint64_t figures[2]);
/* Enters the figures as they are now among the peaks of a window. */
void gauge_sample(struct gauge *gauge, unsigned window);
/* Call it after each sample. It keeps the milestones, and tells the command whether use is growing.
 */
void gauge_note_growth(struct gauge *gauge, unsigned window);

/* What the samples so far show. */
bool is_level_within_quota(const struct gauge *gauge, uint64_t quota);
bool loses_mappings(const struct gauge *gauge);
bool has_levelled(const struct gauge *gauge, unsigned window);
bool grows_steadily(const struct gauge *gauge, int measure);
