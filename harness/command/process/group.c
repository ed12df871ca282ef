#include "command/process/group.h"

/* Listing every process of the machine is too slow for each look at a worker. */
#define SECONDS_BETWEEN_LISTINGS 0.05

void group_update(struct group *group, const struct evidence *evidence, double time) {
    pid_t leader = group->members[0], child = evidence->child;
    if (time > group->listed_at + SECONDS_BETWEEN_LISTINGS) {
        group->count = members_of_group(leader, group->members, COUNT(group->members) - 1);
        group->listed_at = time;
    }
    /* A member may have ended, and its number may be another process's by now. */
    size_t kept = 1;
    FOR_ITEMS (member, group->members + 1, group->count - 1)
        if (*member != child && getpgid(*member) == leader)
            group->members[kept++] = *member;
    if (child > 0 && child != leader && kept < COUNT(group->members) && getpgid(child) == leader)
        group->members[kept++] = child;
    group->count = kept;
}

/* Once a process's main thread has ended, only another thread can tell of its memory. */
static pid_t task_to_ask(const struct group *group, size_t index, const struct evidence *evidence,
                         struct footprint *footprint) {
    pid_t task = group->members[index], other = evidence->activities->thread;
    *footprint = footprint_of(task);
    if (index || footprint->mapped || other <= 0)
        return task;
    *footprint = footprint_of(other);
    return other;
}

struct footprint group_footprint(const struct group *group, const struct evidence *evidence,
                                 uint64_t exempt, uint64_t rough_up_to) {
    struct footprint total = {0};
    pid_t tasks[COUNT(group->members)];
    uint64_t largest = 0;
    for (size_t i = 0; i < group->count; i++) {
        struct footprint own;
        tasks[i] = task_to_ask(group, i, evidence, &own);
        uint64_t held = own.resident + own.shared - MIN(exempt, own.shared);
        largest = MAX(largest, held);
        total.resident += held;
        total.mapped = MAX(total.mapped, own.mapped);
        total.writable = MAX(total.writable, own.writable);
    }
    if (group->count == 1 || total.resident <= rough_up_to)
        return total;
    uint64_t proportional = 0;
    FOR_ITEMS (task, tasks, group->count)
        proportional += proportional_memory_of(*task);
    total.resident = MIN(total.resident, MAX(largest, proportional));
    return total;
}

double group_processor_seconds(const struct group *group) {
    double seconds = 0;
    FOR_ITEMS (member, group->members, group->count)
        seconds += processor_seconds_of(*member);
    return seconds;
}

enum run_state group_state(const struct group *group) {
    enum run_state state = STATE_ASLEEP;
    FOR_ITEMS (member, group->members, group->count) {
        enum run_state own = run_state_of(*member);
        state = MAX(state, own);
    }
    return state;
}
