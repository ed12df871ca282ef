/* The words that checks are written in. Each adds an operation to the journal, and a statement
 * runs as soon as it is complete. The model does the judging. */
#pragma once

#include "core/protocol/check.h"
#include "core/protocol/mailbox.h"
#include "worker/model/model.h"

/* Names for blocks. A name holds a stack of them, and any number above these is a name too. */
enum { A = 1, B, C, D, FIRST_SPARE_NAME };

void emit(struct op op);
/* A statement with at most one number; for one with a body, `end` must follow. */
void statement(enum op_kind kind, uint64_t number);
void end(void);

/* Gets a block of `size` bytes in the way of `kind`, with an alignment of 64 where it takes one.
 * A resize starts from a block of one byte. */
void obtain(enum op_kind kind, uint32_t name, uint64_t size);
void obtain_aligned(enum op_kind kind, uint32_t name, uint64_t alignment, uint64_t size);
void obtain_many(enum op_kind kind, uint32_t name, uint64_t size, uint64_t count);
void resize(enum op_kind kind, uint32_t name, uint64_t size);
void release(uint32_t name);
void release_with(enum op_kind kind, uint32_t name);
/* Oldest first. */
void release_many(uint32_t name, uint64_t count);

/* From now on, each call that takes a heap gets this one. A part that is such a call starts with
 * one, unless the default heap will do. */
void use_heap(unsigned heap);
bool needs_named_heap(enum op_kind kind);
bool has_named_heap(void);

const struct survey *survey(void);
const struct constants *constants(void);
const struct paths *paths(void);
/* These three are for the script that fills that table. */
struct paths *own_paths(void);
void start_watching_calls(unsigned regime);
bool sees_basic_blocks(void);
/* 1 by default, and more under --deep. */
uint64_t effort(void);
uint64_t roll(uint64_t bound);

/* A check that explores schedules, or that enumerates, runs one scenario in each process. It first
 * says how many the part has, and learns if this is one of them. */
bool has_scenario(unsigned count);
unsigned scenario(void);

/* Runs the part of a check that the mailbox asks for, to the end of its trace. For the worker. */
void script_run(struct mailbox *mailbox);
/* Runs its `early` statement, before that. */
void script_run_early(struct mailbox *mailbox);
