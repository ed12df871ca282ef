#include "command/reproducer/code.h"

#include <ctype.h>

#include "core/base/util.h"

/* A macro, function, variable or type, with the comment above it. */
struct declaration {
    /* `names` has those that it defines, each between spaces. */
    char *text, *names, *includes;
    bool copied;
};

/* Reads C one word or sign at a time, and passes over comments. A string is one sign. */
struct scanner {
    const char *start, *end;
    /* This token and the one before. A tag gets a colon before it, and a member a dot. */
    char token[80], previous[80];
};

static const char *skip_blanks(const char *at) {
    while (*(at += strspn(at, " \n\\")) == '/' && (at[1] == '*' || at[1] == '/'))
        at = at[1] == '*' ? strstr(at, "*/") + 2 : strchrnul(at, '\n');
    return at;
}

static bool scan(struct scanner *scanner) {
    const char *start = skip_blanks(scanner->end), *at = start;
    const char *previous = memcpy(scanner->previous, scanner->token, sizeof scanner->token);
    while (isalnum((unsigned char)*at) || *at == '_')
        at++;
    bool is_word = at > start;
    if (*start == '"' || *start == '\'')
        for (at++; *at && *at != *start;)
            at += *at == '\\' ? 2 : 1;
    if (*at && !is_word)
        at += strncmp(at, "->", 2) == 0 ? 2 : 1;
    bool is_tag = !strcmp(previous, "struct") || !strcmp(previous, "enum");
    bool is_member = !strcmp(previous, ".") || !strcmp(previous, "->");
    char *token = scanner->token;
    if (is_word && (is_tag || is_member))
        *token++ = is_tag ? ':' : '.';
    *(char *)mempcpy(token, start, MIN((size_t)(at - start), sizeof scanner->token - 2)) = '\0';
    scanner->end = at;
    return *(scanner->start = start);
}

/* Each of the words stands between spaces. */
static bool is_among(const char *word, const char *words) {
    size_t length = strlen(word);
    for (const char *at = words; *at && (at = strstr(at + 1, word));)
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}

/* Reads one declaration that is no directive, and returns the names that it defines. */
static char *scan_declaration(struct scanner *scanner) {
    char *names = format(" ");
    bool is_enum = !strcmp(scanner->token, "enum"), is_extern = !strcmp(scanner->token, "extern");
    bool is_typedef = !strcmp(scanner->token, "typedef"), is_function = false, in_value = false;
    int braces = 0, brackets = 0;
    do {
        char sign = *scanner->start, next = *skip_blanks(scanner->end), before = *scanner->previous;
        braces += (sign == '{') - (sign == '}');
        brackets += (sign == '(' || sign == '[') - (sign == ')' || sign == ']');
        bool outside = !braces && !brackets;
        if (outside && (sign == ';' || (sign == '}' && is_function)))
            break;
        in_value = outside && (sign == '=' || sign == ',') ? sign == '=' : in_value;
        if (!isalpha((unsigned char)sign) || in_value || is_function)
            continue;
        is_function = outside && *scanner->end == '(' && scanner->end[1] != '*';
        bool is_pointer = !braces && brackets == 1 && next == ')' &&
                          skip_blanks(scanner->end)[1] == '(' &&
                          (before == '*' || !strcmp(scanner->previous, "volatile"));
        bool is_constant = is_enum && braces == 1 && (before == '{' || before == ',');
        if (is_function || is_pointer || is_constant ||
            (outside && strchr(",;=[{", next) && strcmp(scanner->token, "enum") != 0 &&
             strcmp(scanner->token, "struct") != 0))
            append(&names, "%s ", scanner->token);
    } while (scan(scanner));
    /* A prototype defines nothing. */
    if (is_extern || (is_function && !is_typedef && *scanner->start == ';'))
        names[1] = '\0';
    return names;
}

enum branch { UNKNOWN_BRANCH, TAKEN, NOT_TAKEN };

static enum branch branch_of(const struct code *code, const char *directive) {
    const char *condition = strchrnul(directive, ' ');
    condition += *condition == ' ';
    bool is_negated = *condition == '!';
    FOR_ITEMS (feature, code->features, code->feature_count)
        if (strcmp(condition + is_negated, feature->name) == 0)
            return feature->holds != is_negated ? TAKEN : NOT_TAKEN;
    return UNKNOWN_BRANCH;
}

/* The lines above the end of the shared code, as the preprocessor would choose them by the
 * program's features. Any other condition stays in the text. */
static char *needed_lines(const struct code *code, const char *text) {
    enum { DEEPEST = 8 };
    AUTO_FREE char *copy = format("%s", text);
    char *lines = zeroed(strlen(text) + 2, 1), *end = lines;
    enum branch branches[DEEPEST + 1] = {UNKNOWN_BRANCH}, *branch = branches;
    for (char *rest = copy, *line;
         (line = strsep(&rest, "\n")) && strcmp(line, "END_OF_SHARED_CODE;") != 0;) {
        bool opens = starts_with(line, "#if") && branch < branches + DEEPEST,
             turns = strcmp(line, "#else") == 0, closes = strcmp(line, "#endif") == 0;
        if (opens)
            *++branch = branch_of(code, line);
        if (turns && *branch)
            *branch = *branch == TAKEN ? NOT_TAKEN : TAKEN;
        bool stays = !((opens || turns || closes) && *branch);
        FOR_ITEMS (outer, branches, branch + 1 - branches)
            stays &= *outer != NOT_TAKEN;
        branch -= closes && branch > branches;
        if (stays)
            end += sprintf(end, "%s\n", line);
    }
    return lines;
}

void code_add(struct code *code, const char *text) {
    AUTO_FREE char *lines = needed_lines(code, text), *includes = format("%s", "");
    const char *start = lines;
    for (struct scanner scanner = {.end = lines}; scan(&scanner);) {
        /* What stands above a blank line is not about this declaration. */
        for (const char *gap; (gap = strstr(start, "\n\n")) && gap < scanner.start;)
            start = gap + 2;
        const char *first = scanner.start;
        char *names = *first == '#' ? NULL : scan_declaration(&scanner);
        if (strncmp(first, "#define ", 8) == 0 && first[8] != '_')
            names = format(" %.*s ", (int)strcspn(first + 8, " (\n"), first + 8);
        for (scanner.end = strchrnul(scanner.end, '\n'); scanner.end[-1] == '\\';)
            scanner.end = strchrnul(scanner.end + 1, '\n');
        if (strncmp(first, "#include <", 10) == 0)
            append(&includes, "%.*s\n", (int)(scanner.end - first), first);
        if (strncmp(first, "#include", 8) == 0)
            start = scanner.end;
        /* Other directives, such as one that redefines a reserved name, go with what follows. */
        if (!names)
            continue;
        start += *start == '\n';
        /* The name of a constant says enough in a program that is meant to be short. */
        if (*first == '#' && !memchr(first, '\n', (size_t)(scanner.end - first)) &&
            first[strcspn(first + 8, " (") + 8] == ' ')
            start = first;
        APPEND(code->declarations, code->count,
               (struct declaration){format("%.*s", (int)(scanner.end - start), start), names,
                                    format("%s", includes)});
        start = scanner.end;
    }
}

void code_add_shared(struct code *code, const char *wanted, const char *unwanted) {
    /* The linker defines these around the section that SHARE_FILE fills with paths and texts. */
    extern const char __start_allocvet_shared[], __stop_allocvet_shared[];
    for (const char *at = __start_allocvet_shared; at < (const char *)__stop_allocvet_shared;) {
        const char *text = strchr(at, '\0') + 1;
        if (strstr(at, wanted) && !(unwanted && strstr(at, unwanted)))
            code_add(code, text);
        at = strchr(text, '\0') + 1;
    }
}

static void copy_declaration(struct code *code, struct declaration *declaration) {
    declaration->copied = true;
    code_copy(code, declaration->text);
    code->has_machinery |= declaration >= code->declarations + code->plain_count &&
                           !strstr(declaration->text, "#define ") &&
                           !starts_with(declaration->text, "enum ");
    append(&code->copied, strchr(declaration->text, '\n') ? "\n%s\n\n" : "%s\n", declaration->text);
    for (char *rest = declaration->includes, *line; (line = strsep(&rest, "\n"));)
        if (!strstr(code->includes, line))
            append(&code->includes, "%s\n", line);
}

/* A trace that would not shrink has millions of tokens, but few different names. */
static bool is_fresh_name(struct code *code, const char *token) {
    uint64_t hash = hash_bytes(token, strlen(token));
    uint64_t *slot = &code->seen[hash % COUNT(code->seen)];
    if (isdigit((unsigned char)*token) || *slot == hash)
        return false;
    *slot = hash;
    return true;
}

static void copy_definition_of(struct code *code, const char *name) {
    FOR_ITEMS (declaration, code->declarations, code->count)
        if (is_among(name, declaration->names)) {
            if (!declaration->copied)
                copy_declaration(code, declaration);
            return;
        }
}

void code_copy(struct code *code, const char *user) {
    for (struct scanner scanner = {.end = user}; scan(&scanner);)
        if (is_fresh_name(code, scanner.token))
            copy_definition_of(code, scanner.token);
}

void code_free(struct code *code) {
    FOR_ITEMS (declaration, code->declarations, code->count) {
        free(declaration->text);
        free(declaration->names);
        free(declaration->includes);
    }
    free(code->declarations);
    free(code->includes);
    free(code->copied);
}

bool code_mentions(const char *text, const char *name) {
    struct scanner scanner = {.end = strstr(text, name) ? text : ""};
    while (scan(&scanner) && strcmp(scanner.token, name) != 0)
        continue;
    return *scanner.start;
}
