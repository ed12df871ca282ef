#include "worker/executor/gauge.h"

#include "worker/executor/calls.h"
#include "worker/model/occupancy.h"
#include "worker/model/served.h"
#include "worker/model/upstream.h"

/* Where no quarantine is filling, mappings are lost once they have grown by this much, and by this
 * much for each round and each thread. The C library takes a few hundred bytes for a thread, which
 * a quarantine may hold though the trace never sees them. */
#define LOST_MAPPINGS (32 * MIB)
#define LEAST_LOSS KIB

/* A sparse block that comes at a new place in the same memory touches a new page there. That goes
 * on until all of the memory is resident, and loses nothing. */
static bool has_drifted(const struct reading *before, const struct reading *now) {
    return blocks.are_sparse && now->mapped == before->mapped &&
           now->occupancy == before->occupancy && now->resident > before->resident &&
           (now->new_addresses != before->new_addresses ||
            now->new_addresses == TOO_MANY_ADDRESSES);
}

void gauge_read(struct gauge *gauge, uint64_t figures[2]) {
    empty_sanitizer_quarantine();
    struct footprint footprint = footprint_of(0);
    struct reading now = {footprint.resident - MIN(footprint.resident, occupancy_bytes()),
                          footprint.mapped ? footprint.mapped + upstream_accounts.bytes : 0,
                          occupancy_bytes(), new_addresses_served()};
    now.resident = MAX(now.resident, gauge->last.resident);
    gauge->drift += has_drifted(&gauge->last, &now) ? now.resident - gauge->last.resident : 0;
    gauge->last = now;
    figures[RESIDENT] = now.resident - gauge->drift;
    figures[MAPPED] = now.mapped;
}

void gauge_sample(struct gauge *gauge, unsigned window) {
    uint64_t figures[2];
    gauge_read(gauge, figures);
    for (int measure = 0; measure < 2; measure++) {
        uint64_t *peaks = gauge->peaks[measure];
        peaks[window] = MAX(MAX(peaks[window], figures[measure]), window ? peaks[window - 1] : 0);
    }
}

/* A slow allocator may never finish a window, so this goes by rounds: it compares with the power of
 * two that lies between a quarter and a half of them. */
void gauge_note_growth(struct gauge *gauge, unsigned window) {
    uint64_t sum = gauge->peaks[RESIDENT][window] + gauge->peaks[MAPPED][window];
    unsigned power = floor_log2(gauge->rounds);
    if (is_power_of_two(gauge->rounds))
        gauge->after_power[power] =
            (struct milestone){{gauge->peaks[RESIDENT][window], gauge->peaks[MAPPED][window]},
                               new_addresses_served(),
                               totals.threads_started};
    const uint64_t *before = gauge->after_power[power - !!power].peaks;
    model.evidence->is_growing = power && sum > before[RESIDENT] + before[MAPPED] + NOISE;
}

/* The milestone that this round is, if every block since the one before has come at a known
 * address; or else NULL. */
static const struct milestone *milestone_of_reuse(const struct gauge *gauge) {
    const struct milestone *now = &gauge->after_power[floor_log2(gauge->rounds)];
    return is_power_of_two(gauge->rounds) && now->new_addresses == now[-1].new_addresses &&
                   now->new_addresses != TOO_MANY_ADDRESSES
               ? now
               : NULL;
}

/* A lost block makes for new addresses at an even pace, where an allocator that goes round its free
 * blocks slows down. */
static bool has_fewer_new_addresses(const struct milestone *now) {
    return now->new_addresses != TOO_MANY_ADDRESSES &&
           now->new_addresses - now[-1].new_addresses <=
               now[-1].new_addresses - now[-2].new_addresses;
}

/* The longer a loop with a quota has run, the less it takes to pass. */
bool is_level_within_quota(const struct gauge *gauge, uint64_t quota) {
    enum { QUOTAS_UNTIL_NOISE_PASSES = 8, QUOTAS_UNTIL_ANY_ADDRESS_PASSES = 64 };
    const struct milestone *now = &gauge->after_power[floor_log2(gauge->rounds)];
    if (!quota || gauge->rounds < MAX(quota, 4) || !is_power_of_two(gauge->rounds) ||
        (gauge->rounds < QUOTAS_UNTIL_ANY_ADDRESS_PASSES * quota && !has_fewer_new_addresses(now)))
        return false;
    uint64_t allowed = gauge->rounds >= QUOTAS_UNTIL_NOISE_PASSES * quota ? NOISE : 0;
    return now->peaks[MAPPED] == now[-1].peaks[MAPPED] &&
           now->peaks[RESIDENT] - now[-1].peaks[RESIDENT] <= MAX(allowed, (uint64_t)getpagesize());
}

/* Each of the last three doublings of the rounds has to add half as much again as the one before.
 */
bool loses_mappings(const struct gauge *gauge) {
    enum { DOUBLINGS = 3 };
    const struct milestone *now = milestone_of_reuse(gauge);
    if (!now || gauge->rounds < 32 * BIT(DOUBLINGS))
        return false;
    uint64_t growth = now->peaks[MAPPED] - now[-1].peaks[MAPPED],
             occasions = gauge->rounds / 2 + now->threads_started - now[-1].threads_started;
    FOR_ITEMS (each, now - DOUBLINGS + 1, DOUBLINGS) {
        uint64_t earlier = each[-1].peaks[MAPPED] - each[-2].peaks[MAPPED];
        if (!earlier || each->peaks[MAPPED] - each[-1].peaks[MAPPED] < earlier + earlier / 2)
            return false;
    }
    return 2 * growth >= LOST_MAPPINGS && growth >= LEAST_LOSS * occasions;
}

bool has_levelled(const struct gauge *gauge, unsigned window) {
    for (int measure = 0; measure < 2; measure++)
        if (gauge->peaks[measure][window] - gauge->peaks[measure][window / 2] >
            (measure == MAPPED ? 0 : NOISE))
            return false;
    return window >= (model.has_many_traces ? FEWEST_WINDOWS_ON_A_USED_HEAP : FEWEST_WINDOWS);
}

/* A leak grows all the time: each quarter of the second half has at least a sixteenth of it. */
bool grows_steadily(const struct gauge *gauge, int measure) {
    const uint64_t *peaks = gauge->peaks[measure];
    uint64_t growth = peaks[WINDOWS] - peaks[WINDOWS / 2];
    for (unsigned end = WINDOWS; end > WINDOWS / 2; end -= WINDOWS / 8)
        if (peaks[end] - peaks[end - WINDOWS / 8] < growth / 16)
            return false;
    return growth >= (measure == MAPPED ? LEAST_LEAK / 8 : LEAST_LEAK);
}
