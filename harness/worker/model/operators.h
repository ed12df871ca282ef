/* The rules about how operator new fails, and what they need to know of the new-handler. */
#pragma once

#include "core/protocol/demand.h"
#include "core/protocol/outcome.h"

/* What the installed handler does when it is called, in the order of its statement's words. */
enum handler_way { NO_HANDLER, HANDLER_FREES, HANDLER_GIVES_UP, HANDLER_THROWS };
extern enum handler_way handler_way;
/* In this thread's last call: the handler threw; and it was called though it had been removed. */
extern _Thread_local bool handler_threw, handler_was_stale;

void judge_new(enum op_kind kind, const struct demand *demand, const struct outcome *outcome);
