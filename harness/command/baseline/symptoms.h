/* Describes where a finding is in words that hold for another build of the same code. */
#pragma once

#include "command/baseline/file.h"
#include "command/finding/finding.h"
#include "command/target/target.h"

/* What may not stand in a word of an entry. */
#define RESERVED_IN_ENTRY "#\",/="

/* How its call went wrong, such as "null" or "SIGABRT"; NULL for a wrong result with no place. */
const char *symptom_kind(const struct finding *finding);
/* A sanitizer reports, in its own way, the same faults that crash a plain build. */
bool are_kinds_alike(const char *kind, const char *other);

/* The frames that stand for it: its place, or the code that races. There may be none. */
enum { MOST_PLACES = 1 + PREEMPTIONS_KEPT + MOST_RACING_CODE };
size_t places_of(const struct target *target, const struct finding *finding,
                 const struct frame *places[MOST_PLACES]);
/* Each is a word for an entry, and empty if the library does not tell. `frame` may be NULL. */
char *function_word(const struct frame *frame);
char *fingerprint_of(const struct target *target, const struct finding *finding,
                     const struct frame *frame);
/* Whether the source file of this frame has the code with that fingerprint anywhere. */
bool source_has(const struct target *target, const struct frame *frame, const char *fingerprint);
