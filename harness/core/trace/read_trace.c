/* The parser of allocvet's own trace format. */
#include <ctype.h>
#include <strings.h>

#include "core/trace/loader.h"
#include "core/trace/shape.h"

enum { MAX_WORDS = 12 };

struct statement {
    struct loader *loader;
    struct lines *lines;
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
        return lines_fail(statement->lines, "'%.40s' is not a name for a block", word);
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

static bool read_choice(struct statement *statement, const char *word, uint64_t *value) {
    const char *const *choices = op_forms[statement->op.kind]->words;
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
                                        [ARG_OFFSET] = "an instruction's offset"};
    const struct op_form *form = op_forms[statement->op.kind];
    struct lines *lines = statement->lines;
    const char *word = next_word(statement);
    if (!word)
        return operand == ARG_QUOTA || lines_fail(lines, "%s needs %s", form->keyword,
                                                  nouns[operand] ? nouns[operand] : form->noun);
    if (operand == ARG_SET) {
        for (uint64_t choice; word; word = next_word(statement)) {
            if (!read_choice(statement, word, &choice))
                return false;
            *value |= BIT(choice);
        }
        return true;
    }
    if (operand == ARG_CHOICE)
        return read_choice(statement, word, value);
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
    if (!read_name(statement, word, &key))
        return false;
    statement->op.to = ledger_find(ledger, key);
    if (!statement->op.to)
        statement->op.to = ledger_open(ledger, key);
    return statement->op.to ||
           lines_fail(statement->lines, "more than %d names are in use at once", MAX_NAMES);
}

static bool read_statement(struct statement *statement) {
    struct lines *lines = statement->lines;
    bool assigns = statement->count > 1 && statement->words[1][0] == '=';
    statement->next = assigns ? 2 : 0;
    const char *keyword = next_word(statement);
    if (!keyword)
        return lines_fail(lines, "a call must follow '='");
    uint8_t kind = 0;
    while (op_forms[kind]->keyword[0] != (keyword[0] | 0x20) ||
           strcasecmp(op_forms[kind]->keyword, keyword) != 0)
        if (++kind == OP_KINDS)
            return lines_fail(lines, "unknown operation '%.40s'", keyword);
    statement->op.kind = kind;
    const struct op_form *form = op_forms[kind];
    if (form->gives != assigns)
        return lines_fail(lines,
                          assigns ? "%s gives no block to name"
                                  : "the block needs a name, as in: a = %s ...",
                          form->keyword);
    if (form->takes && !read_source(statement))
        return false;
    for (int i = 0; i < 2 && form->arg[i]; i++)
        if (!read_operand(statement, form->arg[i], &statement->op.arg[i]))
            return false;
    if (statement->next < statement->count)
        return lines_fail(lines, "unexpected '%.40s' after %s", next_word(statement),
                          form->keyword);
    return !assigns || read_result(statement, statement->words[0]);
}

static bool read_statements(struct loader *loader, struct shape *shape) {
    struct lines *lines = &loader->lines;
    for (bool has_begun = false; lines_next(lines);) {
        struct statement statement = {loader, lines, .op.line = lines->number};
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
