/* --only, --skip and --require: which rules a command is about. */
#include <ctype.h>

#include "command/cli/cli.h"
#include "core/base/util.h"

static char *trimmed(const char *text) {
    size_t length = strlen(text);
    while (length && isspace((unsigned char)text[length - 1]))
        length--;
    while (length && isspace((unsigned char)*text))
        text++, length--;
    return format("%.*s", (int)length, text);
}

/* Each value of the option is a list of globs with commas between them. */
static struct texts globs_in(const char *option, const struct texts *values) {
    struct texts globs = {0};
    FOR_ITEMS (value, values->items, values->count) {
        AUTO_FREE char *list = format("%s", *value);
        size_t before = globs.count;
        for (char *rest = list; rest;) {
            AUTO_FREE char *glob = trimmed(strsep(&rest, ","));
            if (*glob)
                APPEND(globs.items, globs.count, format("%s", glob));
        }
        if (globs.count == before)
            die("--%s needs a glob", option);
    }
    return globs;
}

/* Replaces the option's values with their globs, and marks the rules that those match. */
static void read_globs(const char *option, struct texts *values, bool matched[RULE_COUNT]) {
    struct texts globs = globs_in(option, values);
    free(values->items);
    *values = globs;
    FOR_ITEMS (glob, globs.items, globs.count) {
        bool matches = false;
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            if (rule_matches(*glob, rule))
                matched[rule] = matches = true;
        if (!matches)
            die("--%s '%s' matches no check; 'allocvet list' names them", option, *glob);
    }
}

void select_rules(struct options *options) {
    bool only[RULE_COUNT] = {0}, skipped[RULE_COUNT] = {0}, required[RULE_COUNT] = {0};
    struct policy *policy = &options->policy;
    read_globs("only", &policy->only, only);
    read_globs("skip", &options->skipped, skipped);
    read_globs("require", &options->choices.required, required);
    bool selects_some = false;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
        if (required[rule] && skipped[rule])
            die("%s is both required and skipped", rules[rule].id);
        policy->left_out[rule] =
            skipped[rule] || (policy->only.count && !only[rule] && !required[rule]);
        selects_some |= !policy->left_out[rule];
    }
    if (!selects_some)
        die("--skip leaves no check to run");
}

void warn_of_idle_globs(const struct policy *policy, const struct target *target) {
    enum { MOST_NAMED = 3 };
    AUTO_FREE char *names = format("%s", "");
    size_t count = 0;
    FOR_ITEMS (glob, policy->only.items, policy->only.count) {
        bool matches = false;
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            matches |= rule_matches(*glob, rule) && contract_has(&target->subject.contract, rule);
        if (!matches && count++ < MOST_NAMED)
            append(&names, "%s'%s'", *names ? ", " : "", *glob);
    }
    if (count > MOST_NAMED)
        append(&names, " and %zu more", count - MOST_NAMED);
    if (count && count < policy->only.count)
        warn("the profile %s has no rule for --only %s",
             profiles[target->subject.contract.profile]->name, names);
}
