#include "command/baseline/file.h"

#include <strings.h>

#include "core/base/util.h"

/* Cuts the next word out of the text, or returns NULL. Between double quotes a word may hold
 * spaces.
 */
static char *next_word(char **rest) {
    char *word = *rest + strspn(*rest, " "), *out = word, *at = word;
    for (bool is_quoted = false; *at && (is_quoted || *at != ' '); at++)
        if (*at == '"')
            is_quoted = !is_quoted;
        else
            *out++ = *at;
    *rest = at + (*at != '\0');
    *out = '\0';
    return at > word ? word : NULL;
}

char *symptom_trace(const struct symptom *symptom, uint64_t size_max, struct trace *trace) {
    AUTO_FREE char *text = format(TRACE_HEADER "%s", symptom->calls);
    replace_all(&text, ";", "\n");
    struct loader *loader = zeroed(1, sizeof *loader);
    lines_from_memory(&loader->lines, text, strlen(text));
    bool is_read = load_stream(loader, size_max, sink_to_trace, trace);
    char *problem = is_read ? NULL : format("%s", strchr(loader->lines.error, ' ') + 1);
    loader_free(loader);
    free(loader);
    return problem;
}

static bool read_place(struct entry *entry, char *value, struct lines *lines) {
    const char *kind = strsep(&value, "/"), *function = strsep(&value, "/");
    APPEND(entry->symptoms, entry->symptom_count,
           (struct symptom){format("%s", kind), format("%s", function ? function : ""),
                            format("%s", value ? value : "")});
    return *kind || lines_fail(lines, "at= needs KIND/FUNCTION/FINGERPRINT");
}

/* The calls belong to the place before them, or else to the entry's wrong results. */
static bool read_calls(struct entry *entry, char *value, struct lines *lines) {
    if (!entry->symptom_count || entry->symptoms[entry->symptom_count - 1].calls)
        APPEND(entry->symptoms, entry->symptom_count, (struct symptom){0});
    struct symptom *symptom = &entry->symptoms[entry->symptom_count - 1];
    struct trace trace = {0};
    symptom->calls = format("%s", value);
    AUTO_FREE char *problem = symptom_trace(symptom, SIZE_MAX, &trace);
    trace_free(&trace);
    return !problem || lines_fail(lines, "in calls=: %.200s", problem);
}

static bool read_result(struct entry *entry, char *value, struct lines *lines) {
    enum rule_id rule = rule_named(strsep(&value, ":"));
    if (!rule || !value)
        return lines_fail(lines, "also= needs RULE:FUNCTION,...");
    APPEND(entry->results, entry->result_count, (struct wrong_result){rule, format("%s", value)});
    return true;
}

static bool read_sizes(struct entry *entry, char *value, struct lines *lines) {
    char *dots = strstr(value, "..");
    uint64_t least = 0, most = 0;
    if (dots)
        *dots = '\0';
    if (!dots || !read_number(value, UINT64_MAX, &least) ||
        !read_number(dots + 2, UINT64_MAX, &most) || least > most)
        return lines_fail(lines, "sizes= needs LEAST..MOST");
    entry->sizes = (BIT(floor_log2(most)) << 1) - BIT(floor_log2(least));
    return true;
}

static bool read_field(struct entry *entry, char *word, struct lines *lines) {
    const struct {
        const char *name;
        bool (*read)(struct entry *, char *, struct lines *);
        char **text;
    } fields[] = {{"at", read_place},          {"calls", read_calls},
                  {"also", read_result},       {"sizes", read_sizes},
                  {"by", NULL, &entry->by},    {"settings", NULL, &entry->settings},
                  {"from", NULL, &entry->from}};
    const char *name = strsep(&word, "=");
    entry->is_bare = false;
    FOR_ITEMS (field, fields, COUNT(fields)) {
        if (strcasecmp(field->name, name) != 0)
            continue;
        if (field->read)
            return field->read(entry, word, lines);
        free(*field->text);
        *field->text = format("%s", word);
        return true;
    }
    return lines_fail(lines, "unknown field '%.40s='", name);
}

static bool has_place(const struct entry *entry) {
    FOR_ITEMS (symptom, entry->symptoms, entry->symptom_count)
        if (symptom->kind)
            return true;
    return false;
}

static void read_entry(struct entry *entry, const char *rule, char *rest, struct lines *lines) {
    static const char expected[] = "expected a rule, then a function or *, and at most a target";
    const char *functions = next_word(&rest);
    if (!(entry->title.rule = rule_named(rule)))
        lines_fail(lines, "no rule has the id '%.60s'", rule);
    if (!functions || strchr(functions, '=')) {
        lines_fail(lines, expected);
        return;
    }
    entry->title.functions = format("%s", functions);
    entry->is_bare = true;
    for (char *word; (word = next_word(&rest)) && !lines->error[0];)
        if (strchr(word, '='))
            read_field(entry, word, lines);
        else if (entry->is_bare && !entry->target)
            entry->target = format("%s", word);
        else
            lines_fail(lines, expected);
    if (!has_place(entry))
        APPEND(entry->results, entry->result_count,
               (struct wrong_result){entry->title.rule, format("%s", functions)});
}

/* Returns whether it was the header. */
static bool add_line(struct baseline *baseline, struct lines *lines) {
    AUTO_FREE char *words = format("%s", lines->text);
    char *comment = words, *rest = strsep(&comment, "#");
    const char *first = next_word(&rest);
    if (first && strcasecmp(first, BASELINE_HEADER) == 0) {
        const char *version = next_word(&rest);
        if (!version || (strcmp(version, "1") != 0 && strcmp(version, "2") != 0) ||
            next_word(&rest))
            lines_fail(lines, "unknown format version: this allocvet reads versions 1 and 2");
        return true;
    }
    struct entry entry = {format("%s", lines->text),
                          comment ? format("%s", comment + strspn(comment, " ")) : NULL};
    if (first)
        read_entry(&entry, first, rest, lines);
    APPEND(baseline->entries, baseline->count, entry);
    return false;
}

bool baseline_parse(struct baseline *baseline, struct lines *lines) {
    while (lines_next(lines))
        baseline->has_header |= add_line(baseline, lines);
    return !lines->error[0];
}

/* Returns NULL, or what is wrong, for the caller to free. */
static char *load(struct baseline *baseline, const char *path) {
    FILE *file = fopen(path, "re");
    if (!file)
        return format("cannot read the baseline %s: %s", path, error_text(errno));
    struct lines *lines = zeroed(1, sizeof *lines);
    lines_from_file(lines, file);
    char *problem = baseline_parse(baseline, lines) ? NULL : format("%s:%s", path, lines->error);
    free(lines);
    fclose(file);
    return problem;
}

void baseline_read(struct baseline *baseline, const char *path) {
    AUTO_FREE char *problem = load(baseline, path);
    if (problem)
        die("%s", problem);
}

bool is_baseline(const char *path) {
    struct baseline baseline = {0};
    AUTO_FREE char *problem = load(&baseline, path);
    bool is_one = baseline.has_header;
    FOR_ITEMS (entry, baseline.entries, baseline.count)
        is_one |= !problem && entry->title.rule;
    baseline_free(&baseline);
    return is_one;
}

static void free_all(void *const *pointers, size_t count) {
    FOR_ITEMS (pointer, pointers, count)
        free(*pointer);
}
#define FREE_ALL(...) free_all((void *[]){__VA_ARGS__}, COUNT(((void *[]){__VA_ARGS__})))

void baseline_free(struct baseline *baseline) {
    FOR_ITEMS (entry, baseline->entries, baseline->count) {
        FOR_ITEMS (symptom, entry->symptoms, entry->symptom_count)
            FREE_ALL(symptom->kind, symptom->function, symptom->fingerprint, symptom->calls);
        FOR_ITEMS (result, entry->results, entry->result_count)
            free(result->functions);
        FREE_ALL(entry->text, entry->comment, entry->title.functions, entry->target,
                 entry->symptoms, entry->results, entry->by, entry->settings, entry->from);
    }
    free(baseline->entries);
    *baseline = (struct baseline){0};
}

char *entry_title(const struct entry *entry) {
    AUTO_FREE char *title = format("%s %s", rules[entry->title.rule].id, entry->title.functions);
    return printable(title, false);
}
