#include "worker/model/served.h"

/* A hash of each address sets one bit. While at most a quarter are set, three in four new addresses
 * are seen to be new. */
enum { FILTER_BITS = 1 << 17, MOST_ADDRESSES = FILTER_BITS / 4 };

bool notes_served_addresses;
static uint64_t filter[FILTER_BITS / 64], new_addresses;

void note_served_addresses(bool notes) {
    notes_served_addresses = notes;
    if (notes)
        memset(filter, 0, sizeof filter);
    new_addresses = 0;
}

void note_served_address(const void *address) {
    uint64_t bit = mix((uintptr_t)address) % FILTER_BITS;
    new_addresses += !(filter[bit / 64] & BIT(bit % 64));
    filter[bit / 64] |= BIT(bit % 64);
}

uint64_t new_addresses_served(void) {
    return new_addresses > MOST_ADDRESSES ? TOO_MANY_ADDRESSES : new_addresses;
}
