#include "command/binary/flow.h"

#include "command/binary/decode.h"
#include "core/base/util.h"

struct follower {
    const struct image *image;
    bool is_shared;
    struct flow_map map;
    /* The places that are still to be followed, from `next` on. */
    uint32_t *queue;
    size_t queued, next;
    /* By function. */
    struct facts {
        bool is_listed, has_computed_jump, holds_data;
    } * facts;
};

static uint8_t *mark_at(const struct follower *follower, uint64_t offset) {
    return &follower->map.marks[offset - follower->image->start];
}

static struct facts *facts_of(const struct follower *follower, const struct function *function) {
    return &follower->facts[function - follower->image->functions];
}

static void add_destination(struct follower *follower, uint64_t offset) {
    const struct image *image = follower->image;
    const struct function *function = function_at(image, offset);
    bool is_foreign = !function || (function->is_exported && !function->is_entry);
    if (offset < image->start || offset >= image->end || (follower->is_shared && is_foreign) ||
        *mark_at(follower, offset) & IS_DESTINATION)
        return;
    *mark_at(follower, offset) |= STARTS_BLOCK | IS_DESTINATION;
    APPEND(follower->queue, follower->queued, (uint32_t)offset);
    if (function && !facts_of(follower, function)->is_listed) {
        facts_of(follower, function)->is_listed = true;
        APPEND(follower->map.functions, follower->map.function_count, *function);
    }
}

static void note_reference(struct follower *follower, uint64_t offset) {
    const struct function *function = function_at(follower->image, offset);
    if (function && function->start != offset)
        facts_of(follower, function)->holds_data = true;
}

/* A call may never return, so nothing runs on past the end of its function. */
static void follow_from(struct follower *follower, uint32_t offset) {
    const struct function *function = function_at(follower->image, offset);
    uint32_t end = function ? function->end : follower->image->end;
    struct decoded_instruction instruction;
    while (offset < end && !(*mark_at(follower, offset) & STARTS_INSTRUCTION) &&
           decode(follower->image, offset, &instruction)) {
        *mark_at(follower, offset) |= STARTS_INSTRUCTION;
        for (unsigned byte = 1; byte < instruction.length; byte++)
            *mark_at(follower, offset + byte) |= WITHIN_INSTRUCTION;
        offset += instruction.length;
        add_destination(follower, instruction.destination);
        note_reference(follower, instruction.reference);
        if (instruction.flow == FLOW_BRANCH)
            *mark_at(follower, offset) |= STARTS_BLOCK;
        if (instruction.flow == FLOW_COMPUTED_JUMP && function)
            facts_of(follower, function)->has_computed_jump = true;
        if (instruction.flow >= FLOW_JUMP)
            return;
    }
}

static void follow_queue(struct follower *follower) {
    while (follower->next < follower->queued)
        follow_from(follower, follower->queue[follower->next++]);
}

/* No direct jump leads to the cases of a switch. Compilers keep their tables elsewhere, so the rest
 * of such a function is code, unless some instruction refers to it as data. */
static void follow_cases(struct follower *follower, const struct function *function) {
    const struct facts *facts = facts_of(follower, function);
    struct decoded_instruction instruction;
    for (uint32_t at = function->start;
         facts->has_computed_jump && !facts->holds_data && at < function->end; at++) {
        if (*mark_at(follower, at) & (STARTS_INSTRUCTION | WITHIN_INSTRUCTION))
            continue;
        if (!decode(follower->image, at, &instruction))
            return;
        if (instruction.flow == FLOW_IDLE) {
            at += instruction.length - 1;
            continue;
        }
        add_destination(follower, at);
        follow_queue(follower);
    }
}

struct flow_map follow_flow(const struct image *image, bool is_shared) {
    struct follower follower = {image,
                                is_shared,
                                {zeroed(image->end - image->start + 1, 1)},
                                .facts = zeroed(image->function_count, sizeof *follower.facts)};
    FOR_ITEMS (function, image->functions, image->function_count)
        if (function->is_entry)
            add_destination(&follower, function->start);
    follow_queue(&follower);
    if (!is_shared)
        FOR_ITEMS (function, image->functions, image->function_count)
            add_destination(&follower, function->start);
    follow_queue(&follower);
    for (size_t i = 0; i < follower.map.function_count; i++)
        follow_cases(&follower, function_at(image, follower.map.functions[i].start));
    free(follower.queue);
    free(follower.facts);
    return follower.map;
}

void flow_map_free(struct flow_map *map) {
    free(map->marks);
    free(map->functions);
}
