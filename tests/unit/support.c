#include "support.h"

#include <signal.h>

#include "core/trace/load.h"

void check_examples(const struct example *examples, size_t count, char *(*function)(char *input)) {
    size_t wrong = 0;
    FOR_ITEMS (example, examples, count) {
        AUTO_FREE char *input = format("%s", example->input), *result = function(input);
        if (strcmp(result, example->expected) == 0)
            continue;
        print_error("for      %s\nexpected %s\nbut got  %s\n", example->input, example->expected,
                    result);
        wrong++;
    }
    assert_int_equal(wrong, 0);
}

char *next_piece(char **rest, const char *separators) {
    if (!*rest)
        return NULL;
    *rest += strspn(*rest, " ");
    char *piece = strsep(rest, separators);
    for (size_t length = strlen(piece); length && piece[length - 1] == ' ';)
        piece[--length] = '\0';
    return piece;
}

struct trace trace_from(const char *text) {
    AUTO_FREE char *lines = format("%s\n", text);
    replace_all(&lines, ";", "\n");
    struct trace trace = {0};
    if (!load_bytes(&trace, lines, strlen(lines)))
        die("a test has a malformed trace: %s", text);
    return trace;
}

char *line_of(const struct trace *trace) {
    AUTO_FREE char *text = trace_text(trace, SIZE_MAX);
    char *result = format("%s", "");
    FOR_LINES (line, text)
        append_item(&result, "; ", "%s", line + strspn(line, " "));
    return result;
}

enum op_kind kind_named(const char *keyword) {
    for (enum op_kind kind = 0; kind < OP_KINDS; kind++)
        if (strcmp(op_forms[kind]->keyword, keyword) == 0)
            return kind;
    die("a test names the unknown statement '%s'", keyword);
}

enum rule_id rule_with_id(const char *id) {
    if (!rule_named(id))
        die("a test names the unknown rule '%s'", id);
    return rule_named(id);
}

struct target *example_target(void) {
    static const struct choices choices = {.timeout = 10, .part_seconds = 1};
    static struct target target;
    target = (struct target){"heap", "heap.so", .choices = &choices};
    target.subject.binding =
        (struct binding){.interface = interface_named("malloc"), .size_max = SIZE_MAX};
    target.subject.contract = contract_of(profile_named("linux"));
    return &target;
}

/* Each ten lines of the example's source are one function: f0, f1 and so on. */
static const struct frame *frame_on_line(uint64_t line) {
    static const char *const names[] = {"f0", "f1", "f2", "f3", "f4"};
    static struct frame frames[10 * COUNT(names)];
    line %= COUNT(frames);
    frames[line] = (struct frame){names[line / 10], names[line / 10], "heap.c",
                                  (unsigned)line,   "heap.so",        line};
    return &frames[line];
}

static bool read_ending(struct observation *seen, const char *word) {
    static const struct {
        const char *word;
        enum ending ending;
        int signal;
        enum fault_kind fault;
    } endings[] = {{"fatal"},
                   {"null", ENDED_BY_SIGNAL, SIGSEGV, FAULT_NULL},
                   {"stray", ENDED_BY_SIGNAL, SIGSEGV, FAULT_UNMAPPED},
                   {"abort", ENDED_BY_SIGNAL, SIGABRT},
                   {"hang", ENDED_HUNG}};
    FOR_ITEMS (each, endings, COUNT(endings))
        if (strcmp(word, each->word) == 0) {
            seen->ending = each->ending;
            seen->signal = each->signal;
            seen->fault.kind = each->fault;
            return seen->violation.fatal = true;
        }
    return false;
}

static bool read_flag(struct finding *finding, const char *word) {
    const struct {
        const char *word;
        bool *flag;
    } flags[] = {{"raced", &finding->seen.is_raced},
                 {"new-size", &finding->seen.violation.has_new_size},
                 {"reads-contents", &finding->diagnosis.depends_on_contents},
                 {"fixed-address", &finding->diagnosis.has_fixed_address},
                 {"half-shrunk", &finding->diagnosis.is_half_shrunk},
                 {"no-store", &finding->diagnosis.has_no_store}};
    FOR_ITEMS (each, flags, COUNT(flags))
        if (strcmp(word, each->word) == 0)
            return *each->flag = true;
    return false;
}

static void read_word(struct finding *finding, char *value) {
    struct violation *violation = &finding->seen.violation;
    struct diagnosis *diagnosis = &finding->diagnosis;
    const char *word = strsep(&value, "=");
    uint64_t number = 0;
    if (value)
        read_number(value, SIZE_MAX, &number);
    if (strcmp(word, "note") == 0)
        finding->verdict = VERDICT_NOTE;
    else if (strcmp(word, "known") == 0)
        finding->verdict = VERDICT_KNOWN;
    else if (strcmp(word, "damage") == 0)
        violation->damage.seed = violation->fatal = true;
    else if (strcmp(word, "store") == 0)
        diagnosis->store.length = 1;
    else if (strcmp(word, "line") == 0)
        stack_add(&diagnosis->stack, frame_on_line(number));
    else if (strcmp(word, "lock") == 0)
        diagnosis->stack.lock = (unsigned)number;
    else if (strcmp(word, "seconds") == 0)
        finding->seen.run_seconds = (double)number;
    else if (strcmp(word, "size") == 0)
        violation->size = number;
    else if (value && strcmp(word, "from") == 0)
        violation->origin = kind_named(value);
    else if (strcmp(word, "preempted") == 0)
        finding->seen.schedule.count = 1;
    else if (strcmp(word, "races-at") == 0)
        diagnosis->racing_code[diagnosis->racing_count++] = (uint32_t)number;
    else if (strcmp(word, "symbol") == 0)
        diagnosis->shared_name = number;
    else if (strcmp(word, "suspects") == 0)
        diagnosis->suspects = number;
    else if (!read_ending(&finding->seen, word) && !read_flag(finding, word))
        die("a test describes a finding with the unknown word '%s'", word);
}

struct finding finding_from(const char *text) {
    AUTO_FREE char *copy = format("%s", text);
    char *calls = copy, *words = next_piece(&calls, ":");
    struct finding finding = {.seen.binding = &example_target()->subject.binding};
    struct violation *violation = &finding.seen.violation;
    violation->rule = rule_with_id(next_piece(&words, " "));
    snprintf(violation->function, SYMBOL_SIZE, "%s", next_piece(&words, " "));
    violation->kind = kind_named(violation->function);
    violation->origin = OP_END;
    for (char *word; (word = next_piece(&words, " "));)
        read_word(&finding, word);
    if (calls) {
        finding.seen.trace = trace_from(calls);
        violation->position = finding.seen.trace.count - 1;
        finding.diagnosis.reproduced = finding.diagnosis.attempts = 1;
    }
    return finding;
}

struct findings findings_from(char *text) {
    struct findings findings = {0};
    for (char *each; (each = next_piece(&text, "|")) && *each;) {
        struct finding finding = finding_from(each);
        findings_add(&findings, &finding);
    }
    return findings;
}

void free_findings(struct findings *findings) {
    FOR_ITEMS (finding, findings->items, findings->count) {
        finding_clear(*finding);
        free(*finding);
    }
    free(findings->items);
}

/* The linker defines these around the section that TEST fills. */
extern const struct CMUnitTest *const __start_allocvet_tests[], *const __stop_allocvet_tests[];

int main(int argc, char **argv) {
    static struct CMUnitTest tests[256];
    size_t count = 0;
    FOR_ITEMS (test, __start_allocvet_tests, __stop_allocvet_tests - __start_allocvet_tests)
        tests[count++] = **test;
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests("allocvet", tests, count, NULL, NULL) != 0;
}
