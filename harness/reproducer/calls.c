/* One call of a trace as C, and for the call at fault, what the contract expects of it. */
#include <inttypes.h>
#include <string.h>

#include "base/util.h"
#include "model/demand.h"
#include "reproducer/writer.h"

struct text c_number(uint64_t number) {
    struct text result = {"SIZE_MAX"};
    if (~number && ~number < 64 * MIB)
        snprintf(result.text, sizeof result.text, "SIZE_MAX - %" PRIu64, ~number);
    else if (~number)
        snprintf(result.text, sizeof result.text, number >> 31 ? "%#" PRIx64 : "%" PRIu64, number);
    return result;
}

struct text c_name(uint32_t name) {
    struct text result = {{0}};
    /* `p` is taken, and a name such as y1 belongs to the maths library. */
    if (name < 16)
        print_name(result.text, name);
    else
        snprintf(result.text, sizeof result.text, "n%" PRIu32, name);
    return result;
}

/* In these, `p` is the call's block and `code` the result of posix_memalign. */
static const char *const expectations[RULE_COUNT] = {
    [RULE_ALIGNMENT] = "",
    [RULE_REQUESTED_ALIGNMENT] = "",
    [RULE_PAGE_ALIGNMENT] = "",
    [RULE_ENOMEM] = "",
    [RULE_EXHAUSTION_ERRNO] = "",
    [RULE_MEMALIGN_RESULT] = "",
    [RULE_USABLE] = "",
    [RULE_WHOLE_PAGES] = "",
    [RULE_SMALL_ALIGNMENT] = "(uintptr_t)p % _Alignof(max_align_t) == 0",
    [RULE_IMPOSSIBLE] = "p == NULL",
    [RULE_PRODUCT] = "p == NULL",
    [RULE_BAD_ALIGNMENT] = "p == NULL",
    [RULE_BAD_ALIGNMENT_ERRNO] = "p || errno == EINVAL",
    [RULE_MEMALIGN_EINVAL] = "code == EINVAL",
    [RULE_ZERO_ERRNO] = "p || (errno && errno != EDOM)",
    [RULE_REALLOC_ZERO_ERRNO] = "p || (errno && errno != EDOM)",
    [RULE_ERRNO_CLEARED] = "errno != 0",
    [RULE_FREE_ERRNO] = "errno == EDOM",
    [RULE_USABLE_NULL] = "malloc_usable_size_(NULL) == 0",
    [RULE_ODD_SIZE] = "p",
    [RULE_REFUSED] = "p",
    [RULE_PY_ZERO] = "p",
    [RULE_PY_EXCEPTION] =
        "!find(\"PyErr_Occurred\") || !((void *(*)(void))find(\"PyErr_Occurred\"))()",
    [RULE_CII_NEVER_NULL] = "p || frame.exception",
    [RULE_CII_RAISES] = "!frame.exception || MEM_FAILED",
    [RULE_CII_LOCATION] = "!MEM_FAILED || AT_CALLER",
    [RULE_CII_ARGUMENTS] = "ASSERT_FAILED",
};

bool is_about_one_call(enum rule_id rule) {
    return expectations[rule];
}

static char *expectation_of(struct writer *writer, const struct op *op,
                            const struct demand *demand) {
    enum rule_id rule = writer->finding->violation.rule;
    const char *or_invalid = demand->may_be_unsupported ? " || errno == EINVAL" : "";
    switch (rule) {
    case RULE_ALIGNMENT:
    case RULE_REQUESTED_ALIGNMENT:
    case RULE_PAGE_ALIGNMENT:
        if (rule == RULE_ALIGNMENT && writer->binding->api == API_CUSTOM)
            return format("(uintptr_t)p %% table->alignment == 0");
        return format("(uintptr_t)p %% %s == 0", c_number(demand->alignment).text);
    case RULE_ENOMEM:
    case RULE_EXHAUSTION_ERRNO:
        return format("p || errno == ENOMEM%s%s", demand->impossible ? "" : " || errno == EAGAIN",
                      or_invalid);
    case RULE_MEMALIGN_RESULT:
        return format("code ? %s && (!p || p == &p) : p != &p%s",
                      demand->may_be_unsupported || demand->at_risk == RULE_ODD_ALIGNMENT ||
                              !demand->size
                          ? "code > 0"
                          : "code == ENOMEM",
                      demand->size ? " && p" : "");
    case RULE_USABLE:
    case RULE_WHOLE_PAGES:
        writer->calls |= BIT(OP_USABLE_SIZE);
        return format("!p || malloc_usable_size_(p) - %s < (size_t)1 << 40",
                      op->kind == OP_USABLE_SIZE ? "taken.size" : c_number(demand->size).text);
    case RULE_CALLOC_ZERO:
        return format("!p || (!*(char *)p && memcmp(p, (char *)p + 1, %s - 1) == 0)",
                      c_number(demand->size).text);
    default:
        return op_frees(op->kind) && rule == RULE_CII_RAISES
                   ? format("!frame.exception")
                   : format("%s", expectations[rule] ? expectations[rule] : "");
    }
}

/* The block that a call takes, as an expression. */
static struct text source_of(struct writer *writer, const struct op *op) {
    struct text result = op->from ? c_name(op->from) : (struct text){"NULL"};
    if (op->from && writer->needs.tracked) {
        writer->needs.takes = true;
        snprintf(result.text, sizeof result.text, "take(&%.16s, %d)", c_name(op->from).text,
                 op->oldest);
    }
    return result;
}

static char *call_expression(struct writer *writer, const struct op *op) {
    const struct op_form *form = &op_forms[op->kind];
    struct text first = c_number(op->arg[0]), second = c_number(op->arg[1]), block = {"&p"};
    if (op->kind == OP_MALLOPT) {
        snprintf(first.text, sizeof first.text, "%s", operand_words(ARG_TUNABLE)[op->arg[0]]);
        second = c_number(MIN(op->arg[1], INT_MAX));
    }
    bool has_block = form->takes || op->kind == OP_POSIX_MEMALIGN;
    if (form->takes)
        block = source_of(writer, op);
    writer->calls |= BIT(op->kind);
    return format("%s_(%s%s%s%s%s)", form->keyword, has_block ? block.text : "",
                  has_block && form->arg[0] ? ", " : "", form->arg[0] ? first.text : "",
                  form->arg[1] ? ", " : "", form->arg[1] ? second.text : "");
}

/* Gives the name its block, which `value` yields. */
static void write_result(struct writer *writer, FILE *out, int depth, const struct op *op,
                         const char *value, uint64_t size) {
    struct text to = c_name(op->to), from = c_name(op->from),
                kept = c_number(writer->busy ? MIN(size, BUSY_BYTES) : size);
    if (writer->needs.tracked && op->from) {
        writer->needs.resizes = true;
        write_line(out, depth, "resized(&%s, &%s, %s, %s);", from.text, to.text, value, kept.text);
    } else if (writer->needs.tracked) {
        write_line(out, depth, "keep(&%s, %s, %s);", to.text, value, kept.text);
    } else if (op->from && size) {
        write_line(out, depth, "%s = %s ?: %s;", to.text, value,
                   op->to == op->from ? from.text : "NULL");
    } else {
        write_line(out, depth, "%s = %s;", to.text, value);
    }
}

static void write_allocation(struct writer *writer, FILE *out, int depth, const struct op *op,
                             const struct demand *demand, const char *expected) {
    AUTO_FREE char *call = call_expression(writer, op);
    const struct trace *trace = &writer->finding->trace;
    bool is_last = op == &trace->ops[trace->count - 1] && !writer->needs.tracked;
    if (op->kind == OP_POSIX_MEMALIGN) {
        write_line(out, depth, "p = &p;");
        write_line(out, depth, "code = %s;", call);
        if (writer->finding->violation.rule != RULE_MEMALIGN_RESULT || !*expected)
            write_line(out, depth, "if (code) p = NULL;");
    } else if (*expected || is_last) {
        write_line(out, depth, "p = %s;", call);
    }
    if (*expected)
        write_line(out, depth, "EXPECT(%s);", expected);
    if (!is_last)
        write_result(writer, out, depth, op,
                     op->kind == OP_POSIX_MEMALIGN ? "code ? NULL : p"
                     : *expected                   ? "p"
                                                   : call,
                     demand->size);
}

static void write_release(struct writer *writer, FILE *out, int depth, const struct op *op) {
    struct text block = source_of(writer, op);
    const char *keyword = op_forms[op->kind].keyword;
    const struct op *origin = op;
    while (op->kind == OP_FREE_ALIGNED_SIZED && op->from && origin > writer->finding->trace.ops &&
           origin->to != op->from)
        origin--;
    uint64_t alignment = origin->kind == OP_ALIGNED_ALLOC ? origin->arg[0] : _Alignof(max_align_t);
    writer->calls |= BIT(op->kind);
    AUTO_FREE char *extra = op->kind == OP_FREE_ALIGNED_SIZED
                                ? format(", %s, ", c_number(alignment).text)
                                : format("%s", op->kind == OP_FREE_SIZED ? ", " : "");
    const char *size = !*extra ? "" : op->from ? "taken.size" : "0";
    if (op->from && writer->needs.tracked)
        write_line(out, depth, "if (%s) %s_(taken.p%s%s);", block.text, keyword, extra, size);
    else if (op->from)
        write_line(out, depth, "if (%s) %s_(%s);", block.text, keyword, block.text);
    else
        write_line(out, depth, "%s_(NULL%s%s);", keyword, extra, size);
}

static void write_obstack_call(FILE *out, int depth, const struct op *op) {
    uint64_t amount = op->arg[0] + (op->kind == OP_OBSTACK_GROW0 || op->kind == OP_OBSTACK_COPY0);
    AUTO_FREE char *step =
        op->kind == OP_FREE ? format("release(%u)", op->from)
        : op->kind == OP_OBSTACK_BEGIN
            ? format("begin(%" PRIu64 ", %" PRIu64 ")", amount, op->arg[1])
        : op->kind == OP_OBSTACK_SHRINK     ? format("shrink(%" PRIu64 ")", amount)
        : op->kind == OP_OBSTACK_MASK       ? format("set_alignment(%" PRIu64 ")", amount)
        : op->kind == OP_OBSTACK_CHUNK_SIZE ? format("set_chunk_size(%" PRIu64 ")", amount)
        : op->to ? format("grow(%" PRIu64 "); finish(%u)", amount, op->to)
                 : format("grow(%" PRIu64 ")", amount);
    write_line(out, depth, "STEP(%s);", step);
}

void write_call(struct writer *writer, FILE *out, const struct op *op, int depth) {
    const struct request *request = &writer->target->request;
    const struct finding *finding = writer->finding;
    if (!(request->survey.functions & BIT(op->kind)) && !op_frees(op->kind))
        return;
    if (writer->binding->api == API_OBSTACK) {
        write_obstack_call(out, depth, op);
        return;
    }
    struct demand demand =
        demand_of(op, op->from, request->weights, request->survey.stated_alignment);
    bool judged = op == finding_culprit(finding) && finding->ending == ENDED_NORMALLY;
    AUTO_FREE char *expected = judged ? expectation_of(writer, op, &demand) : format("%s", "");
    if (strstr(expected, "errno"))
        write_line(out, depth, "errno = EDOM;");
    if (op_allocates(op->kind)) {
        write_allocation(writer, out, depth, op, &demand, expected);
        return;
    }
    if (op_frees(op->kind)) {
        write_release(writer, out, depth, op);
    } else if (op->kind == OP_USABLE_SIZE && op->from) {
        writer->calls |= BIT(op->kind);
        write_line(out, depth, "if ((p = %s)) malloc_usable_size_(p);", source_of(writer, op).text);
        write_line(out, depth, "keep(&%s, p, taken.size);", c_name(op->from).text);
    } else {
        AUTO_FREE char *call = call_expression(writer, op);
        write_line(out, depth, "%s;", call);
    }
    if (*expected)
        write_line(out, depth, "EXPECT(%s);", expected);
}
