/* A baseline lists accepted failures, one on a line: RULE FUNCTION [TARGET] [# comment]. */
#pragma once

#include "report/report.h"

struct baseline {
    struct baseline_line {
        /* As it stands in the file. */
        char *text;
        /* RULE_NONE for a line that is only a comment. */
        enum rule_id rule;
        /* "*" stands for any function, and NULL for any target. */
        char *function, *target;
    } * lines;
    size_t count;
};

/* On false, `lines->error` says what is wrong. */
bool baseline_parse(struct baseline *baseline, struct lines *lines);
/* Ends the command if the file is unreadable or malformed. */
void baseline_read(struct baseline *baseline, const char *path);
bool baseline_lists(const struct baseline *baseline, const struct target *target,
                    const struct finding *finding);
/* Marks listed failures as known, and notes the entries that did not fail. */
void baseline_apply(const struct baseline *baseline, struct section *section);
/* Adds the report's failures to the file and keeps its comments. With `prune`, it drops the entries
 * that the report shows to pass. */
void baseline_write(const struct report *report, const char *path, bool prune);
