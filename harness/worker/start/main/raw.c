/* Calls on request, with no model, for a client that brings its own. */
#include "worker/model/model.h"
#include "worker/start/start.h"

enum { MOST_BYTES = 4096 };

/* A copy of standard output, which itself goes to standard error in case the allocator prints. */
static int replies;
static char line[2 * MOST_BYTES + 128];

static void reply(void) {
    if (write(replies, line, strlen(line)) < 0)
        _exit(0);
}

static bool next_line(void) {
    size_t length = 0;
    while (!length || line[length - 1] != '\n') {
        ssize_t got = read(STDIN_FILENO, line + length, sizeof line - 1 - length);
        if (got <= 0)
            return false;
        length += (size_t)got;
    }
    line[length] = '\0';
    return true;
}

static void describe_target(void) {
    char *out = line + sprintf(line, "alignment=%" PRIu64, backend.alignment);
    for (enum op_kind kind = 0; kind <= OP_USABLE_SIZE; kind++)
        if (has(kind))
            out += sprintf(out, " %s", op_forms[kind]->keyword);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        if (model.contract.weights[rule] >= WEIGHT_FAIL)
            out += sprintf(out, " %s=%s",
                           model.contract.weights[rule] == WEIGHT_FAIL ? "fail" : "undefined",
                           rules[rule].id);
    sprintf(out, " word=%u bits=%u\n", WORD_BITS,
            floor_log2(largest_operand(backend.binding, OP_MALLOC, 0)) + 1);
}

static void make_call(enum op_kind kind, void *block, char *rest) {
    uint64_t arg[2];
    arg[0] = strtoull(rest, &rest, 10);
    arg[1] = strtoull(rest, &rest, 10);
    struct outcome outcome = {0};
    errno = ERRNO_BEFORE;
    backend_call(kind, block, arg, &outcome);
    int error = errno;
    sprintf(line, "%" PRIuPTR " %" PRIu64 " %d\n",
            outcome.block == UNTOUCHED ? 0 : (uintptr_t)outcome.block,
            kind == OP_USABLE_SIZE ? outcome.usable : (uint64_t)outcome.code,
            error == ERRNO_BEFORE ? -1 : error);
}

static void answer(void) {
    char *rest = line + strcspn(line, " \n");
    *rest++ = '\0';
    uint8_t *address = (uint8_t *)strtoul(rest, &rest, 10);
    if (strcmp(line, "read") == 0) {
        uint64_t length = strtoull(rest, NULL, 10);
        char *out = line;
        for (uint64_t i = 0; i < MIN(length, MOST_BYTES); i++)
            out += sprintf(out, "%02x", address[i]);
        sprintf(out, "\n");
        return;
    }
    if (strcmp(line, "write") == 0) {
        for (rest += *rest == ' '; rest[0] > ' ' && rest[1]; rest += 2)
            *address++ = (uint8_t)strtoul((char[]){rest[0], rest[1], '\0'}, NULL, 16);
        sprintf(line, "ok\n");
        return;
    }
    for (enum op_kind kind = 0; kind <= OP_USABLE_SIZE; kind++)
        if (has(kind) && strcmp(line, op_forms[kind]->keyword) == 0) {
            make_call(kind, address, rest);
            return;
        }
    sprintf(line, "error: the target has no such call\n");
}

void serve_raw_calls(void) {
    replies = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    describe_target();
    for (reply(); next_line(); reply())
        answer();
}
