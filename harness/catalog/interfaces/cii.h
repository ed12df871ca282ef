/* For the probes of Hanson's Mem interface. */
#pragma once

#include <stdbool.h>

/* Whether the last call raised Assert_Failed with the caller's file and line. */
bool asserted_at_caller(void);
