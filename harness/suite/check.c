#include "suite/check.h"

/* The linker defines these around the section that CHECK fills. A fuzzer has no checks. */
extern const struct check *const __start_allocvet_checks[] __attribute__((weak));
extern const struct check *const __stop_allocvet_checks[] __attribute__((weak));

size_t check_count(void) {
    return (size_t)((uintptr_t)__stop_allocvet_checks - (uintptr_t)__start_allocvet_checks) /
           sizeof(void *);
}

const struct check *check_at(size_t index) {
    return __start_allocvet_checks[index];
}

const struct check *check_named(enum rule_id rule, const char *name) {
    for (size_t i = 0; i < check_count(); i++)
        if (check_at(i)->rule == rule && (!name || strcmp(check_at(i)->name, name) == 0))
            return check_at(i);
    return NULL;
}

bool rule_has_check(enum rule_id rule) {
    return check_named(rule, NULL);
}

const struct check *probe_for(const struct op *op) {
    for (size_t i = 0; op->arg[1] < 64 && i < check_count(); i++) {
        const struct check *check = check_at(i);
        if (check->source && check->rule == op->arg[0] && check_parts(check) & BIT(op->arg[1]))
            return check;
    }
    return NULL;
}

const char *environment_of(const struct op *ops, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (ops[i].kind == OP_PROBE && probe_for(&ops[i]) && probe_for(&ops[i])->environment)
            return probe_for(&ops[i])->environment;
    return NULL;
}
