/* What the handlers of this folder share. */
#pragma once

#include "core/protocol/snapshot.h"

extern struct traps *traps;

/* After an overflow, the stack pointer may be as far beyond the stack as a frame is large. */
enum { LARGEST_FRAME = 16 << 20 };

void capture_start(struct traps *shared, int fd, uint32_t offset);
/* The snapshot of this process. */
struct snapshot *own_snapshot(void);
void take_snapshot(enum occasion occasion, const struct registers *registers);
/* The byte at an address, or -1 if it cannot be read. */
int peek(uintptr_t address);

typedef void signal_handler(int number, siginfo_t *info, void *context);
bool catch_signal(int number, signal_handler *handler);
/* The handler of SAMPLE_SIGNAL. */
void on_sample(int number, siginfo_t *info, void *context);
/* What the address of a SIGSEGV or a SIGBUS is. */
struct fault fault_of(const siginfo_t *info, const void *context,
                      bool (*find_block)(struct fault *fault));
