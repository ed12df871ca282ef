/* The parser of allocvet's own trace format. */
#include <ctype.h>
#include <strings.h>

#include "core/trace/families.h"
#include "core/trace/loader.h"
#include "core/trace/shape.h"

enum { MAX_WORDS = 12 };

/* What the lines so far have given a meaning: the names of heaps and of marks, by their hashes, and
 * the family that malloc and its relatives stand for. */
struct context {
    uint64_t heaps[MAX_HEAPS], marks[MAX_MARKS];
    enum family domain;
};

struct statement {
    struct loader *loader;
    struct lines *lines;
    struct context *context;
    char *words[MAX_WORDS];
    size_t count, next;
    struct op op;
    uint64_t from_key;
};

static char *next_word(struct statement *statement) {
    return statement->next < statement->count ? statement->words[statement->next++] : NULL;
}

/* Folds the case of a name and hashes it. */
static bool read_name(struct statement *statement, char *word, uint64_t *key) {
    size_t length = 0;
    for (; isalnum((unsigned char)word[length]) || word[length] == '_'; length++)
        word[length] = (char)tolower((unsigned char)word[length]);
    if (word[length] || !length || isdigit((unsigned char)word[0]) || strcmp(word, "null") == 0)
        return lines_fail(statement->lines, "'%.40s' is not a name for a block, a heap or a mark",
                          word);
    *key = hash_bytes(word, length);
    return true;
}

static bool read_source(struct statement *statement) {
    char *word = next_word(statement);
    if (!word)
        return lines_fail(statement->lines, "%s needs a block's name, or null",
                          op_forms[statement->op.kind]->keyword);
    if (strcasecmp(word, "null") == 0)
        return true;
    char *dot = strchr(word, '.');
    if (dot && strcasecmp(dot, ".oldest") == 0) {
        statement->op.oldest = true;
        *dot = '\0';
    }
    if (!read_name(statement, word, &statement->from_key))
        return false;
    statement->op.from = ledger_find(&statement->loader->ledger, statement->from_key);
    return statement->op.from ||
           lines_fail(statement->lines,
                      "'%.40s' names no block here: it is unknown or already freed", word);
}

/* `keys` has room for `count` names, of which the first is never given. */
static bool read_other_name(struct statement *statement, char *word, const char *noun,
                            uint64_t *keys, unsigned count, bool is_new, uint8_t *name) {
    uint64_t key = 0;
    if (!word)
        return lines_fail(statement->lines, "%s needs the name of a %s",
                          op_forms[statement->op.kind]->keyword, noun);
    if (!read_name(statement, word, &key))
        return false;
    for (*name = 1; *name < count && keys[*name] && keys[*name] != key;)
        ++*name;
    if (!is_new && (*name == count || !keys[*name]))
        return lines_fail(statement->lines, "'%.40s' names no %s here", word, noun);
    if (*name == count)
        return lines_fail(statement->lines, "a trace has %u names for %ss at most", count - 1,
                          noun);
    keys[*name] = key;
    return true;
}

static bool read_heap(struct statement *statement, char *word, bool is_new) {
    return read_other_name(statement, word, "heap", statement->context->heaps, MAX_HEAPS, is_new,
                           &statement->op.heap);
}

static bool read_mark(struct statement *statement, char *word, bool is_new) {
    return read_other_name(statement, word, "mark", statement->context->marks, MAX_MARKS, is_new,
                           &statement->op.mark);
}

/* The heap follows the word "in", which a call with no other operand may leave out. */
static bool read_last_words(struct statement *statement) {
    const struct op_form *form = op_forms[statement->op.kind];
    char *word = next_word(statement);
    if (word && op_may_name_heap(statement->op.kind) &&
        !op_does(statement->op.kind, CREATES_HEAP)) {
        bool has_in = strcasecmp(word, "in") == 0;
        if (has_in || !(form->takes || form->arg[0])) {
            if (!read_heap(statement, has_in ? next_word(statement) : word, false))
                return false;
            word = next_word(statement);
        }
    }
    return !word ||
           lines_fail(statement->lines, "unexpected '%.40s' after %s", word, form->keyword);
}

static bool read_choice(struct statement *statement, const char *const *choices, const char *word,
                        uint64_t *value) {
    char list[512], *end = list;
    for (*value = 0; choices[*value]; ++*value) {
        if (strcasecmp(word, choices[*value]) == 0)
            return true;
        end = stpcpy(stpcpy(end, *value ? ", " : ""), choices[*value]);
    }
    return lines_fail(statement->lines, "'%.40s' is none of %s", word, list);
}

static bool read_seconds(struct lines *lines, const char *word, uint64_t *milliseconds) {
    enum { MOST_SECONDS = 100000000 };
    char *end;
    double seconds = strtod(word, &end);
    if (*end || !isdigit((unsigned char)*word) || seconds > MOST_SECONDS)
        return lines_fail(lines, "'%.40s' is not a number of seconds from 0 to %d", word,
                          MOST_SECONDS);
    *milliseconds = (uint64_t)(seconds * 1000 + 0.5); // NOLINT(bugprone-incorrect-roundings)
    return true;
}

static bool read_operand(struct statement *statement, enum operand operand, uint64_t *value) {
    static const char *const nouns[] = {[ARG_SIZE] = "a size",
                                        [ARG_COUNT] = "a count",
                                        [ARG_ALIGNMENT] = "an alignment",
                                        [ARG_NUMBER] = "a number",
                                        [ARG_ROUNDS] = "a count",
                                        [ARG_THREAD] = "a thread number",
                                        [ARG_RULE] = "a rule's id",
                                        [ARG_ORDINAL] = "the number of a call",
                                        [ARG_SECONDS] = "a number of seconds",
                                        [ARG_REGION] = "a region's size",
                                        [ARG_START] = "a region's start",
                                        [ARG_OFFSET] = "an instruction's offset"};
    const struct op_form *form = op_forms[statement->op.kind];
    struct lines *lines = statement->lines;
    const char *word = next_word(statement);
    if (!word)
        return operand == ARG_QUOTA || lines_fail(lines, "%s needs %s", form->keyword,
                                                  nouns[operand] ? nouns[operand] : form->noun);
    if (operand == ARG_SET) {
        for (uint64_t choice; word; word = next_word(statement)) {
            if (!read_choice(statement, form->words, word, &choice))
                return false;
            *value |= BIT(choice);
        }
        return true;
    }
    if (operand == ARG_CHOICE)
        return read_choice(statement, form->words, word, value);
    if (operand == ARG_SECONDS)
        return read_seconds(lines, word, value);
    if (operand == ARG_RULE) {
        *value = rule_named(word);
        return *value || lines_fail(lines, "no rule has the id '%.60s'", word);
    }
    if (!read_number(word, statement->loader->size_max, value))
        return lines_fail(lines, "'%.40s' is not a number from 0 to max", word);
    if (operand == ARG_THREAD && (*value < 1 || *value > MAX_THREAD))
        return lines_fail(lines, "threads are numbered from 1 to %d", MAX_THREAD);
    if (operand == ARG_ORDINAL && !*value)
        return lines_fail(lines, "calls are counted from 1");
    if ((operand == ARG_ORDINAL || operand == ARG_ROUNDS || operand == ARG_QUOTA) &&
        *value > MAX_ROUNDS)
        return lines_fail(lines, "the count exceeds the limit of %d", MAX_ROUNDS);
    return true;
}

static bool read_result(struct statement *statement, char *word) {
    struct ledger *ledger = &statement->loader->ledger;
    uint64_t key = 0;
    if (op_does(statement->op.kind, CREATES_HEAP))
        return read_heap(statement, word, true);
    if (op_does(statement->op.kind, MARKS))
        return read_mark(statement, word, true);
    if (!read_name(statement, word, &key))
        return false;
    statement->op.to = ledger_find(ledger, key);
    if (!statement->op.to)
        statement->op.to = ledger_open(ledger, key);
    return statement->op.to ||
           lines_fail(statement->lines, "more than %d names are in use at once", MAX_NAMES);
}

/* `domain` is a reset, after which the plain calls are read as those of one of CPython's domains.
 */
static bool read_domain(struct statement *statement) {
    static const char *const words[] = {"raw", "mem", "object", NULL};
    const char *word = next_word(statement);
    uint64_t choice;
    if (!word)
        return lines_fail(statement->lines, "domain needs a domain");
    if (!read_choice(statement, words, word, &choice))
        return false;
    statement->context->domain = choice == 0 ? OF_MALLOC : choice == 1 ? OF_PYMEM : OF_PYOBJECT;
    statement->op.kind = OP_RESET;
    return read_last_words(statement);
}

/* Only the thread that holds the GIL may use those domains, so it runs the bodies of the others.
 * Returns false for a statement that then has no meaning. */
static bool move_into_domain(struct op *op, enum family domain) {
    op->kind = alias_in(domain, op->kind);
    if (domain && op_is(op->kind, OFF_MAIN | HAS_MEMBERS) && !op_is(op->kind, FINAL))
        *op = (struct op){OP_REPEAT, .line = op->line,
                          .arg = {op->kind == OP_CROWD ? op->arg[0] : 1}};
    return !domain || !(op_is(op->kind, FOR_SCHEDULER) || op->kind == OP_JOIN);
}

static bool read_statement(struct statement *statement) {
    struct lines *lines = statement->lines;
    bool assigns = statement->count > 1 && statement->words[1][0] == '=';
    statement->next = assigns ? 2 : 0;
    const char *keyword = next_word(statement);
    if (!keyword)
        return lines_fail(lines, "a call must follow '='");
    if (!assigns && strcasecmp(keyword, "domain") == 0)
        return read_domain(statement);
    uint8_t kind = 0;
    while ((op_forms[kind]->keyword[0] | 0x20) != (keyword[0] | 0x20) ||
           strcasecmp(op_forms[kind]->keyword, keyword) != 0)
        if (++kind == OP_KINDS)
            return lines_fail(lines, "unknown operation '%.40s'", keyword);
    statement->op.kind = kind;
    const struct op_form *form = op_forms[kind];
    if (assigns && !op_does(kind, SERVES | MARKS | CREATES_HEAP))
        return lines_fail(lines, "%s gives no block to name", form->keyword);
    if (!assigns && op_does(kind, SERVES | MARKS))
        return lines_fail(lines, "the %s needs a name, as in: a = %s ...",
                          form->gives ? "block" : "mark", form->keyword);
    if (op_does(kind, REWINDS) && !read_mark(statement, next_word(statement), false))
        return false;
    if (form->takes && !read_source(statement))
        return false;
    for (int i = 0; i < 2 && form->arg[i]; i++)
        if (!read_operand(statement, form->arg[i], &statement->op.arg[i]))
            return false;
    return read_last_words(statement) && (!assigns || read_result(statement, statement->words[0]));
}

static bool read_statements(struct loader *loader, struct shape *shape) {
    struct lines *lines = &loader->lines;
    struct context context = {0};
    for (bool has_begun = false; lines_next(lines);) {
        struct statement statement = {loader, lines, &context, .op.line = lines->number};
        if (is_setting(lines->text) && has_begun)
            return lines_fail(lines, "a setting must stand before the first statement");
        loader->has_settings |= is_setting(lines->text);
        statement.count = split_words(lines->text, statement.words, MAX_WORDS);
        if (statement.count > MAX_WORDS)
            return lines_fail(lines, "too many words for one statement");
        if (!statement.count)
            continue;
        if (strcasecmp(statement.words[0], "allocvet-trace") == 0) {
            if (statement.count != 2 || strcmp(statement.words[1], "1") != 0)
                return lines_fail(lines, "unknown format version: this allocvet reads version 1");
            continue;
        }
        has_begun = true;
        if (!read_statement(&statement))
            return false;
        if (!move_into_domain(&statement.op, context.domain))
            continue;
        const char *problem = shape_add(shape, &statement.op);
        if (problem)
            return lines_fail(lines, "%s", problem);
        if (statement.op.from && !shape_holds(shape, statement.op.from))
            ledger_close(&loader->ledger, statement.from_key);
        loader_emit(loader, statement.op);
    }
    if (!shape->depth)
        return true;
    lines->number = shape->scopes[shape->depth].line;
    return lines_fail(lines, "this %s has no end",
                      op_forms[shape->scopes[shape->depth].kind]->keyword);
}

bool read_trace(struct loader *loader) {
    struct shape shape;
    shape_start(&shape);
    bool valid = read_statements(loader, &shape);
    shape_free(&shape);
    return valid;
}
