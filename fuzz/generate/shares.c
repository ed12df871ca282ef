/* Shares out the work among the sorts of input. The heavy ones take a hundred to ten thousand times
 * as long as the rest, so a share of the inputs would starve one side or the other. The work is
 * counted and not timed, so that a seed gives the same inputs every time. */
#include "fuzz/fuzz.h"

/* Each row has the percentages of one kind of process. */
static const unsigned shares[][SORT_COUNT] = {
    [ALL_SORTS] = {[SORT_LIGHT] = 45,
                   [SORT_LARGE] = 15,
                   [SORT_SITUATION] = 17,
                   [SORT_LONG_RUN] = 12,
                   [SORT_RACE] = 6,
                   [SORT_LEAK] = 5},
    [REPEATABLE_SORTS] =
        {[SORT_LIGHT] = 50, [SORT_LARGE] = 15, [SORT_SITUATION] = 17, [SORT_LONG_RUN] = 18},
    [UNREPEATABLE_SORTS] = {[SORT_RACE] = 70, [SORT_LEAK] = 30}};
static uint64_t work_spent[SORT_COUNT];

static unsigned share_of(enum sort sort) {
    bool suits = sort == SORT_RACE   ? request->subject.survey.threads
                 : sort == SORT_LEAK ? in_force(RULE_REUSE)
                                     : true;
    return suits ? shares[request->fuzz.sorts][sort] : 0;
}

/* Among equals the last comes first, since a leak shows best in a young heap. */
enum sort next_sort(void) {
    /* Plain calls find most faults at once. */
    static unsigned head_start = 200;
    if (head_start && share_of(SORT_LIGHT)) {
        return head_start-- % 4 ? SORT_LIGHT : SORT_LARGE;
    }
    enum sort due = SORT_LIGHT;
    for (enum sort sort = 0; sort < SORT_COUNT; sort++)
        if (share_of(sort) && work_spent[sort] * share_of(due) <= work_spent[due] * share_of(sort))
            due = sort;
    return due;
}

void charge(enum sort sort, const struct trace *input, uint64_t cost) {
    /* What it takes to make an input, and for libFuzzer to weigh it. */
    enum { COST_OF_AN_INPUT = 60, COST_OF_A_STATEMENT = 3 };
    /* Situations have few forms, so most of their faults show early. They come cheaper then. */
    enum { EARLY_INPUTS = 10000, EARLY_DISCOUNT = 3 };
    static uint64_t inputs;
    if (request->fuzz.earlier_inputs + inputs++ < EARLY_INPUTS && sort == SORT_SITUATION)
        cost /= EARLY_DISCOUNT;
    work_spent[sort] += COST_OF_AN_INPUT + COST_OF_A_STATEMENT * input->count + cost;
}
