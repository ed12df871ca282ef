#include "command/replay/trace_settings.h"

#include <fnmatch.h>
#include <strings.h>

#include "core/base/util.h"
#include "core/trace/load.h"

static void append_setting(char **text, const char *option, const char *value) {
    AUTO_FREE char *word = percent_encoded(value, "");
    append(text, SETTING_MARK " %s %s\n", option, word);
}

char *settings_text(const struct target *target, enum rule_id rule) {
    const struct choices *choices = target->choices;
    const struct contract *contract = &target->subject.contract;
    const struct profile *profile = profiles[contract->profile];
    char *text = format("# %s, profile %s\n", rules[rule].id, profile->name);
    if (profile != interface_of(&target->subject.binding)->profile)
        append_setting(&text, "--profile", profile->name);
    if (contract->required[rule])
        append_setting(&text, "--require", rules[rule].id);
    if (choices->heap_size)
        append(&text, SETTING_MARK " --heap-size %" PRIu64 "\n", choices->heap_size);
    FOR_ITEMS (setting, choices->environment.items, choices->environment.count)
        append_setting(&text, "--env", *setting);
    return text;
}

static bool read_setting(struct trace_settings *settings, const char *option, const char *value) {
    if (strcasecmp(option, "--profile") == 0)
        return (settings->profile = profile_named(value));
    if (strcasecmp(option, "--heap-size") == 0)
        return read_number(value, UINT64_MAX, &settings->heap_size);
    struct texts *list = NULL;
    if (strcasecmp(option, "--require") == 0 && rule_named(value))
        list = &settings->required;
    if (strcasecmp(option, "--env") == 0 && *value != '=' && strchr(value, '='))
        list = &settings->environment;
    if (list)
        APPEND(list->items, list->count, format("%s", value));
    return list;
}

static void read_comment(struct trace_settings *settings, struct lines *lines) {
    char rule[64], profile[64];
    if (sscanf(lines->text, "# %63[^, ], profile %63s", rule, profile) == 2 && rule_named(rule)) {
        settings->rule = rule_named(rule);
        settings->profile = settings->profile ? settings->profile : profile_named(profile);
    }
    if (!is_setting(lines->text))
        return;
    char *value = lines->text + strlen(SETTING_MARK " ");
    const char *option = strsep(&value, " ");
    AUTO_FREE char *plain = percent_decoded(value ? value : "");
    if (!read_setting(settings, option, plain))
        lines_fail(lines, "expected --profile NAME, --env NAME=VALUE, --require RULE or "
                          "--heap-size BYTES");
}

struct trace_settings settings_in_file(const char *path) {
    struct trace_settings settings = {0};
    FILE *file = is_regular_file(path) ? fopen(path, "re") : NULL;
    if (!file)
        return settings;
    struct lines *lines = zeroed(1, sizeof *lines);
    lines_from_file(lines, file);
    bool is_malformed = false;
    while (!is_malformed && lines_next(lines) &&
           (lines->text[0] == '#' || strncasecmp(lines->text, "allocvet-trace", 14) == 0)) {
        read_comment(&settings, lines);
        is_malformed = lines->error[0];
    }
    if (is_malformed)
        die("%s:%s", path, lines->error);
    free(lines);
    fclose(file);
    return settings;
}

static bool matches_any(const char *name, const char *const *globs, size_t count) {
    FOR_ITEMS (glob, globs, count)
        if (fnmatch(*glob, name, FNM_CASEFOLD) == 0)
            return true;
    return false;
}

/* The other tunables are the loader's, and some choose which libraries it takes. */
static bool tunes_only_malloc(const char *tunables) {
    for (const char *at = tunables; at; at = strchr(at, ':') ? strchr(at, ':') + 1 : NULL)
        if (!starts_with(at, "glibc.malloc."))
            return false;
    return true;
}

bool may_come_from_file(const char *setting) {
    /* Those with which the loader, the C library, a sanitizer, Python, a shell or allocvet itself
     * would load code, run a program, or write to a file of the trace's choosing. */
    static const char *const others[] = {
        "LD_*",      "_RLD*",        "GLIBC_*",      "GCONV_*",   "GETCONF_DIR", "*PATH",
        "LANG*",     "LC_*",         "TZDIR",        "TMPDIR",    "HOSTALIASES", "LOCALDOMAIN",
        "RES_*",     "RESOLV_*",     "MALLOC_TRACE", "*SAN_*",    "LLVM_*",      "GCOV_*",
        "GMON_*",    "PYTHON*",      "_PYTHON*",     "__PYVENV*", "HOME",        "ENV",
        "BASH*",     "SHELL*",       "IFS",          "PS4",       "CC",          "ALLOCVET_*",
        "OPENSSL_*", "DEBUGINFOD_*", "QEMU_*"};
    const char *letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_";
    size_t length = strspn(setting, letters);
    AUTO_FREE char *name = format("%.*s", (int)length, setting);
    if (!length || setting[length] != '=')
        return false;
    if (strcmp(name, "GLIBC_TUNABLES") == 0)
        return tunes_only_malloc(setting + length + 1);
    return strcmp(name, "PYTHONMALLOC") == 0 || !matches_any(name, others, COUNT(others));
}

static struct texts copy_of(const struct texts *texts) {
    struct texts copy = {0};
    FOR_ITEMS (text, texts->items, texts->count)
        APPEND(copy.items, copy.count, *text);
    return copy;
}

/* The setting also goes into the name that a report gives the target. */
static void add_variable(struct choices *choices, const char *setting, const char *path) {
    FOR_ITEMS (own, choices->environment.items, choices->environment.count)
        if (have_one_name(*own, setting))
            return;
    if (!may_come_from_file(setting))
        die("%s sets %.*s, which is not a variable for the target alone and could make other code "
            "run; if you trust it, give that variable yourself with --env",
            path, (int)strcspn(setting, "="), setting);
    APPEND(choices->environment.items, choices->environment.count, setting);
    choices->varied =
        choices->varied ? format("%s %s", choices->varied, setting) : format("%s", setting);
}

void add_settings(struct choices *choices, const struct trace_settings *settings,
                  const struct target *target, const char *path) {
    const struct choices given = *choices;
    const struct profile *profile = profiles[target->subject.contract.profile];
    if (!given.profile && settings->profile && settings->profile != profile &&
        strcmp(settings->profile->api, profile->api) == 0)
        choices->profile = (profile = settings->profile)->name;
    choices->heap_size = given.heap_size ? given.heap_size : settings->heap_size;
    choices->environment = copy_of(&given.environment);
    choices->required = copy_of(&given.required);
    FOR_ITEMS (setting, settings->environment.items, settings->environment.count)
        add_variable(choices, *setting, path);
    FOR_ITEMS (id, settings->required.items, settings->required.count) {
        enum weight weight = rule_weight(rule_named(*id), profile);
        if ((weight == WEIGHT_NOTE || weight == WEIGHT_FAIL) &&
            !target->subject.contract.required[rule_named(*id)])
            APPEND(choices->required.items, choices->required.count, *id);
    }
}

static bool are_same_texts(const struct texts *a, const struct texts *b) {
    for (size_t i = 0; i < a->count && a->count == b->count; i++)
        if (strcmp(a->items[i], b->items[i]) != 0)
            return false;
    return a->count == b->count;
}

bool are_same_settings(const struct choices *a, const struct choices *b) {
    return strcmp(a->profile ? a->profile : "", b->profile ? b->profile : "") == 0 &&
           a->heap_size == b->heap_size && are_same_texts(&a->environment, &b->environment) &&
           are_same_texts(&a->required, &b->required);
}
