#include "store/offline/rewrite.h"

#include <errno.h>
#include <unistd.h>

#include "store/offline/audit.h"
#include "store/offline/revision.h"

enum {
    AMENDMENT_SORT_MEMORY = 16 << 20,
};

static bool is_vacant(const char *destination, struct store_error *error)
{
    return !directory_holds_data(destination) ||
           store_fail(error,
                      "%s already holds a database, or cannot be read: back up to a new "
                      "directory",
                      destination);
}

/* mdb_env_copy2() would copy damage unseen, and its fresh transaction number would hide a write
 * by another program. */
bool rewrite_backup(const struct task *task, const char *destination, struct rewrite_result *result,
                    struct store_error *error)
{
    struct snapshot old;
    if (!is_vacant(destination, error) || !snapshot_open(&old, task, OPEN_READ, error))
        return false;
    struct task roomy = revision_task(&old, task);
    struct revision revision = {&roomy, &old, .kinship = REBUILD_FAITHFUL};
    int lock = directory_lock(destination, error);
    bool ok = lock >= 0 && is_vacant(destination, error); /* again, now that nobody can fill it */
    if (ok)
        ok = revision_write(&revision, destination, error);
    else
        snapshot_close(&old);
    if (lock >= 0)
        close(lock);
    *result = (struct rewrite_result){.keys = revision.keys};
    return ok;
}

/* Damaged records are passed over here, and left to the revision. */
static bool find_amendments(struct revision *revision, struct store_error *error)
{
    const struct task *task = revision->task;
    revision->amendments = sorter_create(task->directory, AMENDMENT_SORT_MEMORY);
    struct audit audit = {task, task->directory, .amendments = revision->amendments};
    bool ok = revision->amendments || store_fail(error, "out of memory");
    for (enum snapshot_step step;
         ok && (step = snapshot_next(revision->old, error)) != SNAPSHOT_END;)
        ok = step != SNAPSHOT_FAILED &&
             task_progress(task, "checking", revision->old->seen, error) &&
             (step == SNAPSHOT_DAMAGED || audit_note(&audit, &revision->old->record, error));
    ok = ok && audit_finish(&audit, error) && sorter_finish(revision->amendments, error);
    audit_close(&audit);
    return ok;
}

static bool repair_locked(const struct task *task, bool drop_damaged, struct rewrite_result *result,
                          struct store_error *error)
{
    struct snapshot old;
    if (!snapshot_open(&old, task, drop_damaged ? OPEN_SALVAGE : OPEN_WRITE, error))
        return false;
    struct task roomy = revision_task(&old, task);
    struct revision revision = {&roomy, &old, .drop_damaged = drop_damaged,
                                .kinship = REBUILD_REPAIRED};
    bool ok = find_amendments(&revision, error);
    if (ok)
        ok = revision_write(&revision, task->directory, error);
    else
        snapshot_close(&old);
    sorter_destroy(revision.amendments);
    *result = (struct rewrite_result){revision.keys, revision.dropped};
    return ok;
}

bool rewrite_repair(const struct task *task, bool drop_damaged, struct rewrite_result *result,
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
