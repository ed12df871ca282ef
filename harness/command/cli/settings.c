/* --env with several values for one variable: each combination is a target of its own. */
#include "command/cli/cli.h"
#include "core/base/util.h"

enum { MOST_COMBINATIONS = 64 };

static void validate(const char *setting) {
    if (*setting == '=' || !strchr(setting, '='))
        die("--env takes NAME=VALUE, not '%s'", setting);
    if (starts_with(setting, "LD_PRELOAD="))
        die("--env cannot set LD_PRELOAD, which allocvet uses to load the target");
}

/* The different settings that were given for the variable of this one. */
static struct texts values_like(const struct texts *all, const char *setting) {
    struct texts values = {0};
    FOR_ITEMS (each, all->items, all->count) {
        bool is_new = have_one_name(*each, setting);
        FOR_ITEMS (value, values.items, values.count)
            is_new &= strcmp(*value, *each) != 0;
        if (is_new)
            APPEND(values.items, values.count, *each);
    }
    return values;
}

/* Combination number `index`. Returns how many there are. */
static uint64_t combine(const struct texts *all, uint64_t index, struct choices *choices) {
    uint64_t count = 1;
    choices->environment = (struct texts){0};
    FOR_ITEMS (setting, all->items, all->count) {
        struct texts values = values_like(all, *setting);
        if (values.count && values.items[0] == *setting) {
            const char *chosen = values.items[index / count % values.count];
            APPEND(choices->environment.items, choices->environment.count, chosen);
            if (values.count > 1) {
                AUTO_FREE char *earlier = choices->varied;
                choices->varied =
                    format("%s%s%s", earlier ? earlier : "", earlier ? " " : "", chosen);
            }
            count = saturating_mul(count, values.count);
        }
        free(values.items);
    }
    return count;
}

void combine_settings(struct options *options) {
    const struct texts *all = &options->choices.environment;
    FOR_ITEMS (setting, all->items, all->count)
        validate(*setting);
    for (uint64_t count = 1; options->combination_count < count;) {
        struct choices choices = options->choices;
        count = combine(all, options->combination_count, &choices);
        if (count > MOST_COMBINATIONS)
            die("the values of --env make more than %d combinations", MOST_COMBINATIONS);
        APPEND(options->combinations, options->combination_count, choices);
    }
    bool has_matrix = options->command == COMMAND_CHECK ||
                      (options->command == COMMAND_REPLAY && !options->foreground);
    if (options->combination_count > 1 && !has_matrix)
        die("only check and replay give a matrix; here --env takes one value for each variable");
}
