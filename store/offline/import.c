/* Edits are sorted by key. If all are plain strings, and can displace no collection, they go
 * straight to the rebuild. Otherwise the resolver first works out what they come to. */
#include "store/offline/import.h"

#include <stdlib.h>
#include <unistd.h>

#include "store/offline/bundle.h"
#include "store/offline/change.h"
#include "store/offline/rebuild.h"
#include "store/offline/resolver.h"

enum {
    EDIT_SORT_MEMORY = 56 << 20,
    RESOLVED_SORT_MEMORY = 24 << 20,
};

struct import {
    const struct task *task;
    int lock;
    struct snapshot snapshot, *old; /* NULL unless it is open */
    struct sorter *changes;
    struct bundle bundle;
    bool needs_resolving;
};

static bool start(struct import *import, struct store_error *error)
{
    const struct task *task = import->task;
    import->lock = directory_lock(task->directory, error);
    if (import->lock < 0)
        return false;
    if (directory_holds_data(task->directory)) {
        if (!snapshot_open(&import->snapshot, task, OPEN_READ, error))
            return false;
        import->old = &import->snapshot;
        import->needs_resolving = import->old->checkpoint.commit.counts.members > 0;
    }
    import->changes = sorter_create_stable(task->directory, EDIT_SORT_MEMORY);
    return import->changes || store_fail(error, "out of memory");
}

struct import *import_open(const struct task *task, struct store_error *error)
{
    struct import *import = calloc(1, sizeof *import);
    if (!import) {
        store_fail(error, "out of memory");
        return NULL;
    }
    import->task = task;
    if (start(import, error))
        return import;
    import_close(import);
    return NULL;
}

void import_close(struct import *import)
{
    if (!import)
        return;
    if (import->old)
        snapshot_close(import->old);
    if (import->lock >= 0)
        close(import->lock);
    sorter_destroy(import->changes);
    free(import->bundle.data);
    free(import);
}

static bool add(struct import *import, enum change_kind kind, struct store_record record,
                struct store_error *error)
{
    import->needs_resolving |= kind != CHANGE_PUT;
    if (import->old)
        record_set_keyspace(&record,
                            database_table_keyspace(&import->old->databases, record.database));
    return change_add(import->changes, kind, &record, 0, error);
}

bool import_add(struct import *import, const struct edit *edit, struct store_error *error)
{
    static const enum change_kind kinds[] = {[EDIT_PUT] = CHANGE_PUT,
                                             [EDIT_DELETE] = CHANGE_DELETE,
                                             [EDIT_EXPIRE] = CHANGE_EXPIRE,
                                             [EDIT_RESERVE] = CHANGE_RESERVE};
    if (bundle_ends_before(&import->bundle, edit) &&
        !add(import, CHANGE_MEMBERS, bundle_take(&import->bundle), error))
        return false;
    if (edit_has_member(edit->kind))
        return bundle_add(&import->bundle, edit) || store_fail(error, "out of memory");
    struct store_record record = {
        .key = edit->key, .value = edit->value, .database = edit->database};
    if (edit->expires == EDIT_KEEP_EXPIRY)
        return add(import, CHANGE_PUT_KEEPING_EXPIRY, record, error);
    record.expires = edit->expires;
    return add(import, kinds[edit->kind], record, error);
}

static bool resolve(struct import *import, struct resolution *result, struct store_error *error)
{
    struct sorter *resolved = sorter_create(import->task->directory, RESOLVED_SORT_MEMORY);
    if (!resolved)
        return store_fail(error, "out of memory");
    bool ok = resolver_run(import->task, import->old, import->changes, resolved, result, error);
    sorter_destroy(import->changes);
    import->changes = resolved;
    return ok && sorter_finish(resolved, error);
}

bool import_finish(struct import *import, struct import_result *result, struct store_error *error)
{
    struct resolution resolution = {0};
    if ((import->bundle.size > 0 &&
         !add(import, CHANGE_MEMBERS, bundle_take(&import->bundle), error)) ||
        !sorter_finish(import->changes, error) ||
        (import->needs_resolving && !resolve(import, &resolution, error)))
        return false;
    struct rebuild_input input = {import->old, import->changes};
    struct rebuild_result rebuilt;
    import->old = NULL;
    bool written =
        rebuild_run(import->task, input, REBUILD_IMPORT, import->task->directory, &rebuilt, error);
    *result = (struct import_result){
        rebuilt.keys, import->needs_resolving ? resolution.repeated : rebuilt.superseded,
        resolution.last_members};
    return written;
}
