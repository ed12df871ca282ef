/* Shares out the time among the sorts of input. The heavy ones take a hundred to ten thousand times
 * as long as the rest, so a share of the inputs would starve one side or the other. */
#include "fuzz.h"

static const double shares[SORT_COUNT] = {
    [SORT_LIGHT] = 0.6, [SORT_SITUATION] = 0.17, [SORT_LONG_RUN] = 0.17, [SORT_RACE] = 0.06};
static double seconds_spent[SORT_COUNT];
/* Light inputs find most faults at once. These first ones do not depend on the clock. */
static unsigned head_start = 2000;

enum sort next_sort(void) {
    static enum sort current;
    static double since;
    if (head_start) {
        head_start--;
        return SORT_LIGHT;
    }
    double time = now();
    seconds_spent[current] += since > 0 ? time - since : 0;
    since = time;
    for (enum sort sort = 0; sort < SORT_COUNT; sort++)
        if (seconds_spent[sort] / shares[sort] < seconds_spent[current] / shares[current])
            current = sort;
    return current;
}
