/* The outcome of a command, in one shape for check, fuzz and replay, and its formats. */
#pragma once

#include "command/finding/severity.h"
#include "command/target/target.h"
#include "core/trace/load.h"

struct result {
    /* The check. The rule that was broken is the finding's, which is usually the same. */
    enum rule_id id;
    enum verdict verdict;
    /* NULL for a pass or a skip. */
    const struct finding *finding;
    char *message;
    /* Failures that are likely one defect share a number, from 1 for the worst. */
    unsigned defect;
    /* An earlier result has the same finding, as when one crash ended several checks. */
    bool repeats;
    /* For a failure, known or not. */
    enum severity severity;
};

struct replayed_file {
    const char *path;
    enum verdict verdict;
    /* Its verdict is `known` once all of these have turned out to be. */
    const struct finding **failures;
    size_t failure_count;
    struct counts counts;
    uint64_t peak_bytes, blocks_left, bytes_left;
    /* As in struct evidence. */
    uint64_t heap_bytes;
    /* It did not run to its end. The line is 0 if it got as far as the frees after the last. */
    bool stopped;
    uint32_t stopped_at_line;
    /* How many preempt statements it has. */
    size_t preemptions;
    /* allocvet saved it for a finding, so to get through it is a pass, whatever was refused. */
    bool is_of_a_finding;
    /* It holds the format, and for a log the callers. */
    struct loader *loader;
};

/* The peak of live bytes, as a share of the memory that a fixed heap needed for them. */
static inline double utilisation_of(const struct replayed_file *file) {
    return (double)file->peak_bytes / (double)file->heap_bytes;
}

struct campaign_totals {
    /* The last counts the heaps that were given up because they had stopped serving. */
    uint64_t inputs, corpus_files, fresh_starts;
    double seconds;
    char *corpus;
};

/* The target lacks what the part needs; it finished, but passed over some of its work; or a bound
 * or a fault stopped it. */
enum gap_kind { GAP_RULED_OUT, GAP_PASSED_OVER, GAP_STOPPED };

/* A part of a check that did not run, or not in full. */
struct gap {
    enum rule_id check;
    char *part, *reason;
    enum gap_kind kind;
};

struct section {
    struct target *target;
    /* Which of the targets and combinations of the command line it belongs to. */
    size_t column;
    struct findings findings;
    struct result *results;
    size_t result_count;
    bool exercised[RULE_COUNT];
    struct counts counts;
    /* Of the basic blocks in its target's scan. It is 0 if that was not measured. */
    uint32_t basic_blocks_reached;
    /* What the time limit cut short: a sentence or NULL, and by check the number of parts. */
    char *cut_short;
    unsigned parts_cut_short[RULE_COUNT];
    /* For the checks: how many parts each has, and those that did not run in full. */
    unsigned parts[RULE_COUNT];
    struct gap *gaps;
    size_t gap_count;
    /* The signs of trouble that it could not follow to a verdict. With any, it is no pass. */
    char **undecided;
    size_t undecided_count;
    bool is_interrupted;
    /* As in struct evidence, over all runs. */
    uint64_t broken_sizes[RULE_COUNT];
    struct replayed_file *files;
    size_t file_count;
    /* For a fuzz campaign; otherwise its corpus is NULL. */
    struct campaign_totals campaign;
    /* Baseline entries that did not fail, as "RULE FUNCTION". */
    char **stale;
    size_t stale_count;
};

struct report {
    const char *command;
    struct section *sections;
    size_t section_count;
    /* The least severity that gives exit status 1; and the folder of traces and reproducers. */
    enum severity fail_on;
    const char *out;
    /* Text lists each result of a defect; and each skip and note about what the target lacks. */
    bool lists_symptoms, lists_lacks;
};

void section_add_result(struct section *section, enum rule_id id, enum verdict verdict,
                        const struct finding *finding, const char *message);
/* Names a check or a file that the time limit cut short. */
void section_add_cut(struct section *section, const char *what);
void section_add_gap(struct section *section, enum rule_id check, const char *part,
                     const char *reason, enum gap_kind kind);
#define section_add_undecided(section, ...) section_take_undecided(section, format(__VA_ARGS__))
void section_take_undecided(struct section *section, char *reason);
/* A result for each finding, and a pass for each other rule that was exercised. */
void section_results_by_rule(struct section *section);

size_t section_count_of(const struct section *section, enum verdict verdict);
/* Whether it has a failure of at least this severity. */
bool section_fails(const struct section *section, enum severity least);
/* The gravest result of a check, or NULL. */
const struct result *section_result_of(const struct section *section, enum rule_id id);
/* A check's verdict for a matrix, with a star if it was cut short, or else `none`. */
const char *section_cell(const struct section *section, enum rule_id id, const char *none);
bool report_mentions(const struct report *report, enum rule_id id);
enum rule_id result_rule(const struct result *result);
const char *result_source(const struct section *section, const struct result *result);
/* What the user could do next about its failures, as lines of text. */
char *section_hints(const struct section *section);
/* What every format has to say of the work that was not done, as lines of printable text. */
char *section_remarks(const struct section *section);
/* The same without those that only say what the target lacks. */
char *section_remarks_but_lacks(const struct section *section);
/* The lines among those that are about the parts of one check. */
char *section_gaps_of(const struct section *section, enum rule_id check);
/* A line for each reason for a skip, with the checks that it holds for. */
char *section_skips(const struct section *section);
const char *section_profile(const struct section *section);
/* "N of M requests refused", and the calls that were left out, if any were. */
char *counts_text(const struct counts *counts, bool with_left_out);
char *section_summary(const struct section *section);

void write_text(const struct report *report, FILE *out);
void write_json(const struct report *report, FILE *out);
void write_sarif(const struct report *report, FILE *out);
void write_junit(const struct report *report, FILE *out);
void write_markdown(const struct report *report, FILE *out);
void write_html(const struct report *report, FILE *out);
void write_lcov(const struct report *report, FILE *out);
/* Any bytes as character data of XML or HTML, in an element or an attribute. */
void write_markup(FILE *out, const char *text);
