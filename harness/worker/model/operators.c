#include "worker/model/operators.h"

#include "worker/model/blocks.h"
#include "worker/model/model.h"

enum handler_way handler_way;
_Thread_local bool handler_threw, handler_was_stale;

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/operators.h");

static void judge_handler(const struct demand *demand, const struct outcome *outcome) {
    /* No handler can make room for an impossible size, so it need not be asked to. */
    if (blocks.shared || demand->impossible)
        return;
    if (handler_was_stale)
        REQUIRE(RULE_NEW_HANDLER, !handler_was_stale,
                "it called a new-handler that had removed itself");
    else if (handler_way)
        REQUIRE(RULE_NEW_HANDLER, outcome->block || !handler_way || handler_threw,
                "it failed while a new-handler was installed, without calling it until it threw "
                "or removed itself");
}

void judge_new(enum op_kind kind, const struct demand *demand, const struct outcome *outcome) {
    if (outcome->block && !handler_was_stale)
        return;
    if (op_may_throw(kind)) {
        exercise(RULE_NEW_ABORTS);
        REQUIRE(RULE_NEW_THROWS, outcome->block || outcome->code == THREW_BAD_ALLOC,
                "expected std::bad_alloc, but it %s",
                outcome->code ? "threw another type" : "returned null");
    } else {
        REQUIRE(RULE_NEW_NOTHROW, outcome->code == THREW_NOTHING, "expected null, but it threw");
    }
    judge_handler(demand, outcome);
    handler_threw = handler_was_stale = false;
}
