/* What every offline job is given: a data directory, and a way to speak to whoever runs it. */
#ifndef STORE_OFFLINE_TASK_H
#define STORE_OFFLINE_TASK_H

#include "store/record.h"
#include "store/status.h"

struct task {
    const char *directory;
    uint64_t max_size; /* of a database that the job writes */

    /* Called often. If it returns false, the job stops and changes nothing. */
    bool (*progress)(void *context, const char *stage, uint64_t keys);

    /* Called for each thing found wrong. `key` may be NULL. */
    void (*problem)(void *context, const char *what, const struct store_bytes *key);

    void *context;
};

static inline bool task_progress(const struct task *task, const char *stage, uint64_t keys,
                                 struct store_error *error)
{
    return task->progress(task->context, stage, keys) || store_fail(error, "interrupted");
}

#endif
