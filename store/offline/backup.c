#include "store/offline/backup.h"

#include <unistd.h>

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
bool backup_database(const struct task *task, const char *destination,
                     struct rebuild_result *result, struct store_error *error)
{
    struct snapshot old;
    if (!is_vacant(destination, error) || !snapshot_open(&old, task, OPEN_READ, error))
        return false;
    int lock = directory_lock(destination, error);
    bool ok = lock >= 0 && is_vacant(destination, error); /* again, now that nobody can fill it */
    if (ok)
        ok = rebuild_run(task, (struct rebuild_input){.old = &old}, REBUILD_COPY, destination,
                         result, error);
    else
        snapshot_close(&old);
    if (lock >= 0)
        close(lock);
    return ok;
}
