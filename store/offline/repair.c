#include "store/offline/repair.h"

#include <errno.h>
#include <unistd.h>

#include "store/offline/audit.h"

enum {
    CHANGE_SORT_MEMORY = 16 << 20,
};

/* Damaged records are passed over here, and left to the rebuild. */
static bool find_changes(const struct task *task, struct rebuild_input *input,
                         struct store_error *error)
{
    input->changes = sorter_create(task->directory, CHANGE_SORT_MEMORY);
    struct audit audit = {task, task->directory, .changes = input->changes};
    bool ok = input->changes || store_fail(error, "out of memory");
    for (enum snapshot_step step; ok && (step = snapshot_next(input->old, error)) != SNAPSHOT_END;)
        ok = step != SNAPSHOT_FAILED && task_progress(task, "checking", input->old->seen, error) &&
             (step == SNAPSHOT_DAMAGED || audit_note(&audit, &input->old->record, error));
    ok = ok && audit_finish(&audit, error) && sorter_finish(input->changes, error);
    audit_close(&audit);
    return ok;
}

static bool repair_locked(const struct task *task, bool drop_damaged, struct rebuild_result *result,
                          struct store_error *error)
{
    struct snapshot old;
    if (!snapshot_open(&old, task, drop_damaged ? OPEN_SALVAGE : OPEN_WRITE, error))
        return false;
    struct rebuild_input input = {.old = &old};
    bool ok = find_changes(task, &input, error);
    if (ok)
        ok = rebuild_run(task, input, drop_damaged ? REBUILD_SALVAGE : REBUILD_REPAIR,
                         task->directory, result, error);
    else
        snapshot_close(&old);
    sorter_destroy(input.changes);
    return ok;
}

bool repair_database(const struct task *task, bool drop_damaged, struct rebuild_result *result,
                     struct store_error *error)
{
    if (!directory_holds_data(task->directory))
        return store_fail(error, "cannot open %s/" DIRECTORY_DATA ": %s", task->directory,
                          strerror(ENOENT));
    int lock = directory_lock(task->directory, error);
    if (lock < 0)
        return false;
    bool ok = repair_locked(task, drop_damaged, result, error);
    close(lock);
    return ok;
}
