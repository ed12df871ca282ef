/* new_handler: installs one of the handlers that C++ allows, for operator new to call. */
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/model/operators.h"

/* A reproducer defines these names itself, since it has no model. */
#define install_handler backend.cxx->set_new_handler
static void throw_from_handler(void);
static void free_from_handler(void);

/* The handler gives up at this call. An operator new that calls it only once or twice, and not
 * in a loop, never gets that far. */
enum { CALLS_TO_GIVE_UP = 3 };
static int handler_calls;

/* One that frees releases every live block, and has nothing left to offer the next time. */
static void handle_failed_new(void) {
    handler_was_stale = !handler_way;
    if (handler_way == HANDLER_THROWS || handler_was_stale) {
        handler_threw = true;
        throw_from_handler();
    }
    int calls = __atomic_add_fetch(&handler_calls, 1, __ATOMIC_RELAXED);
    if (handler_way == HANDLER_FREES && calls == 1) {
        free_from_handler();
    } else if (handler_way == HANDLER_FREES || calls >= CALLS_TO_GIVE_UP) {
        install_handler(NULL);
        handler_way = NO_HANDLER;
    }
}

static void choose_handler(enum handler_way way) {
    handler_way = way;
    handler_calls = 0;
    install_handler(way ? handle_failed_new : NULL);
}

END_OF_SHARED_CODE;

static void throw_from_handler(void) {
    if (!op_may_throw(self.kind))
        self.activity->at_risk = RULE_NEW_NOTHROW;
    backend.cxx->throw_bad_alloc();
}

/* The handler's frees run in the middle of a call of operator new. The record of what the thread
 * is doing is saved around them, so that a later crash is still blamed on that call. */
static void free_from_handler(void) {
    if (blocks.shared)
        return;
    const struct activity outer = *self.activity;
    put_in_force(OP_NEW_HANDLER);
    free_all();
    take_out_of_force(OP_NEW_HANDLER);
    self.kind = outer.function;
    enter(PHASE_CALL, outer.at_risk);
    self.activity->if_it_aborts = outer.if_it_aborts;
    self.activity->origin = outer.origin;
    self.activity->size = outer.size;
}

static void run_new_handler(const struct op *op) {
    if (backend.cxx)
        choose_handler((enum handler_way)op->arg[0]);
    else
        leave_out(OMITTED_MISSING);
}

static void remove_handler(const struct op *reset) {
    if (handler_way)
        choose_handler(NO_HANDLER);
}

static void write_new_handler(struct writer *writer, const struct op *op) {
    static const char *const ways[] = {"NO_HANDLER", "HANDLER_FREES", "HANDLER_GIVES_UP",
                                       "HANDLER_THROWS"};
    write_line(writer, "choose_handler(%s);", ways[op->arg[0]]);
}

static void needs_cxx(struct needs *needs, const struct op *op) {
    needs->cxx = true;
}

DEFINE_STATEMENT(NEW_HANDLER, "new_handler", .arg = {ARG_CHOICE}, .noun = "what the handler does",
                 WORDS("none", "frees", "gives_up", "throws"), .traits = ALONE | UNCERTAIN_FREES,
                 .run = run_new_handler, .undo = remove_handler,
                 .undo_in_c = "choose_handler(NO_HANDLER);", .write = write_new_handler,
                 .needs = needs_cxx, .blames = RULE_NEW_HANDLER, .rank = RANK_NESTED,
                 .circumstance = "with a new-handler", .share = 20);
