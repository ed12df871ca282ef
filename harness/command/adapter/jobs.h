/* Which function does which job. The one that allocates is chosen first, and tells the type of the
 * handle and the words that the allocator's names share. Another function gets a job only if all
 * the rest of its name and every parameter fit that job, since a function that is left out does no
 * harm, and one that is misused would raise a false alarm. */
#pragma once

#include "command/adapter/calls.h"

enum job {
    JOB_ALLOCATE,
    JOB_ZEROED,
    JOB_ALIGNED,
    JOB_RELEASE,
    JOB_RELEASE_ALIGNED,
    JOB_RESIZE,
    JOB_USABLE_SIZE,
    JOB_USED_BYTES,
    JOB_FREE_BYTES,
    JOB_CHECK,
    JOB_RESET,
    JOB_RELEASE_ALL,
    /* The first frees the handle, and the second only what that holds. */
    JOB_DESTROY,
    JOB_FINISH,
    JOB_MARK,
    JOB_REWIND,
    JOB_ADD_REGION,
    JOB_CREATE,
    JOBS
};

struct jobs {
    struct candidate of[JOBS];
    /* The type of the handle, or NULL. */
    const struct value_type *heap;
    /* A function that is as fit to allocate as the chosen one, and one as fit to create; or NULL.
     */
    const struct signature *other_allocate, *other_create;
    /* The function that --create starts with, or NULL. */
    const struct signature *named;
};

/* No function allocates if that job has none. */
struct jobs assign_jobs(const struct api *api);
