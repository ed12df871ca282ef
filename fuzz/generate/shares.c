/* Shares out the work among the sorts of input. The heavy ones take a hundred to ten thousand times
 * as long as the rest, so a share of the inputs would starve one side or the other. The work is
 * counted and not timed, so that a seed gives the same inputs every time. */
#include "fuzz/generate/generate.h"

static uint64_t work_spent[SORT_LEAK + 1];

static unsigned share_of(enum row sort) {
    bool is_repeatable = sort != SORT_RACE && sort != SORT_LEAK;
    if (request->fuzz.sorts == (is_repeatable ? UNREPEATABLE_SORTS : REPEATABLE_SORTS) ||
        (sort == SORT_RACE && !request->subject.survey.threads) ||
        (sort == SORT_LEAK && !rule_applies(RULE_REUSE)))
        return 0;
    return weight_of(sort);
}

/* The sort that has had least of its share. A tie goes to the last in the table, the search for a
 * leak, because a leak shows best in a young heap. */
enum row next_sort(void) {
    /* Plain calls find most faults at once. */
    static unsigned head_start = 200;
    if (head_start && share_of(SORT_LIGHT))
        return head_start-- % 4 || !share_of(SORT_LARGE) ? SORT_LIGHT : SORT_LARGE;
    enum row due = SORT_LIGHT;
    for (enum row sort = 0; sort < COUNT(work_spent); sort++)
        if (share_of(sort) && work_spent[sort] * share_of(due) <= work_spent[due] * share_of(sort))
            due = sort;
    return due;
}

void charge(enum row sort, const struct trace *input, uint64_t cost) {
    /* What it takes to make an input, and for libFuzzer to weigh it. */
    enum { COST_OF_AN_INPUT = 60, COST_OF_A_STATEMENT = 3 };
    /* Conditions have few forms, so most of their faults show early. They get a larger share then.
     */
    enum { EARLY_INPUTS = 10000, EARLY_DISCOUNT = 3 };
    static uint64_t inputs;
    if (request->fuzz.earlier_inputs + inputs++ < EARLY_INPUTS && sort == SORT_CONDITION)
        cost /= EARLY_DISCOUNT;
    work_spent[sort] += COST_OF_AN_INPUT + COST_OF_A_STATEMENT * input->count + cost;
}
