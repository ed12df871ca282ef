/* Counts the addresses that are served for the first time. While a quarantine fills, every block
 * comes at a new one. */
#pragma once

#include "core/base/base.h"

/* The count, once there are more than can be told apart. */
#define TOO_MANY_ADDRESSES UINT64_MAX

extern bool notes_served_addresses;
/* Starts the count anew, or ends it. */
void note_served_addresses(bool notes);
void note_served_address(const void *address);
uint64_t new_addresses_served(void);
