#include "command/baseline/origin.h"

#include <strings.h>

#include "core/base/util.h"

#define RESERVED_IN_PATH "#\",=+"

/* The file that the user named, as seen from here if it lies below; NULL for "system" and its like.
 */
static char *path_of(const struct target *target) {
    const char *path = target->first_source ? target->first_source : target->name;
    char *near = is_regular_file(path) ? path_below(".", path) : NULL;
    return near || !is_regular_file(path) ? near : realpath(path, NULL);
}

static bool shares_label(const struct report *report, const struct target *target) {
    FOR_ITEMS (other, report->sections, report->section_count)
        if (strcasecmp(other->target->label, target->label) == 0 &&
            strcmp(other->target->name, target->name) != 0)
            return true;
    return false;
}

static bool has_several_columns(const struct report *report) {
    return report->sections[report->section_count - 1].column > 0;
}

char *target_word(const struct report *report, const struct section *section) {
    const struct target *target = section->target;
    if (!has_several_columns(report))
        return NULL;
    if (!shares_label(report, target))
        return format("%s", target->full_label);
    AUTO_FREE char *path = path_of(target),
                   *word = percent_encoded(path ? path : target->path, RESERVED_IN_PATH);
    return format("%s%s%s", strchr(word, '/') ? "" : "./", word,
                  target->full_label + strlen(target->label));
}

/* A column's word joins some of its settings, in their order. A replayed trace may bring others. */
static bool has_settings(const struct target *target, const char *word) {
    const struct texts *settings = &target->choices->environment;
    FOR_ITEMS (setting, settings->items, settings->count) {
        AUTO_FREE char *own = safe_word(*setting, LONGEST_SETTINGS);
        size_t length = strlen(own);
        if (strncasecmp(word, own, length) == 0 && (!word[length] || word[length] == '_'))
            word += length + (word[length] != '\0');
    }
    return !*word;
}

static bool is_at(const struct target *target, const char *word) {
    AUTO_FREE char *path = percent_decoded(word), *own = path_of(target);
    return is_same_file(path, own ? own : target->path);
}

bool entry_is_for(const struct entry *entry, const struct target *target) {
    if (!entry->title.rule || !entry->target || strcasecmp(entry->target, target->full_label) == 0)
        return entry->title.rule;
    AUTO_FREE char *name = format("%s", entry->target);
    char *settings = name;
    strsep(&settings, "+");
    return (strchr(name, '/') ? is_at(target, name) : strcasecmp(name, target->label) == 0) &&
           (!settings || has_settings(target, settings));
}

static char *short_hash(const void *bytes, size_t length) {
    return format("%04" PRIx64, mix(hash_bytes(bytes, length)) & 0xffff);
}

/* Stands for all that changes what the allocator does or is held to; NULL for the defaults. */
static char *settings_word(const struct target *target) {
    const struct choices *choices = target->choices;
    const struct subject *subject = &target->subject;
    const struct profile *profile = profiles[subject->contract.profile];
    AUTO_FREE char *text =
        format("%s%s%s%s", choices->prefix ? choices->prefix : "",
               profile == interface_of(&subject->binding)->profile ? "" : profile->name,
               choices->single_threaded ? " single" : "",
               is_32_bit(subject->binding.size_max) ? " 32" : "");
    if (choices->max_size || choices->heap_size)
        append(&text, " %" PRIu64 " %" PRIu64, choices->max_size, choices->heap_size);
    FOR_ITEMS (setting, choices->environment.items, choices->environment.count)
        append(&text, " %s", *setting);
    FOR_ITEMS (glob, choices->required.items, choices->required.count)
        append(&text, " %s", *glob);
    if (choices->api)
        append(&text, " %s", choices->api);
    return *text ? short_hash(text, strlen(text)) : NULL;
}

/* Stands for the checks that were left out, with a colon before it; empty if none was. */
static char *selection_word(struct scope scope) {
    if (has_all_rules(scope))
        return format("%s", "");
    AUTO_FREE char *ids = format("%s", "");
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        if (!scope.left_out[rule])
            append(&ids, "%s,", rules[rule].id);
    AUTO_FREE char *hash = short_hash(ids, strlen(ids));
    return format(":%s", hash);
}

bool is_check(struct scope scope) {
    return strcmp(scope.command, "check") == 0;
}

bool has_all_rules(struct scope scope) {
    return !memchr(scope.left_out, true, RULE_COUNT);
}

char *origin_fields(const struct report *report, const struct section *section, struct scope scope,
                    bool is_sure) {
    const struct target *target = section->target;
    AUTO_FREE char *selection = selection_word(scope), *settings = settings_word(target),
                   *path = has_several_columns(report) ? NULL : path_of(target),
                   *from = path ? percent_encoded(path, RESERVED_IN_PATH) : NULL;
    char *fields =
        !is_check(scope) ? format(" by=%s", scope.command)
        : !is_sure       ? format(" by=luck")
                   : format(" by=%s%s", target->choices->effort > 1 ? "deep" : "check", selection);
    if (settings)
        append(&fields, " settings=%s", settings);
    if (from)
        append(&fields, " from=%s", from);
    return fields;
}

bool has_same_setup(const struct entry *entry, const struct target *target) {
    AUTO_FREE char *settings = settings_word(target), *own = path_of(target),
                   *from = entry->from ? percent_decoded(entry->from) : NULL;
    bool is_namesake = from && own && strcmp(basename(from), basename(own)) == 0 &&
                       access(from, F_OK) == 0 && !is_same_file(from, own);
    return !is_namesake &&
           strcasecmp(settings ? settings : "", entry->settings ? entry->settings : "") == 0;
}

/* Returns what follows the command in its field `by` if a check wrote it, or else NULL. */
static const char *selection_of(const struct entry *entry, bool *is_deep) {
    const char *by = entry->by ? entry->by : "";
    size_t length = strcspn(by, ":");
    *is_deep = length == strlen("deep") && strncasecmp(by, "deep", length) == 0;
    return *is_deep || (length == strlen("check") && strncasecmp(by, "check", length) == 0)
               ? by + length
               : NULL;
}

bool is_within_scope(const struct entry *entry, const struct target *target, struct scope scope) {
    bool was_deep;
    const char *selection = selection_of(entry, &was_deep);
    AUTO_FREE char *own = selection_word(scope);
    return selection && is_check(scope) && (!was_deep || target->choices->effort > 1) &&
           (!*own || strcasecmp(own, selection) == 0);
}

bool has_seen_scope(const struct entry *entry, const struct target *target, struct scope scope) {
    bool was_deep;
    const char *selection = selection_of(entry, &was_deep);
    AUTO_FREE char *own = selection_word(scope);
    return selection && is_check(scope) && (was_deep || target->choices->effort == 1) &&
           (!*selection || strcasecmp(own, selection) == 0);
}
