/* Edits are sorted by key. If all are plain strings, and can displace no collection, they go
 * straight to the revision. Otherwise the resolver first works out what they come to. */
#include "store/offline/import.h"

#include <stdlib.h>
#include <unistd.h>

#include "store/offline/amendment.h"
#include "store/offline/bundle.h"
#include "store/offline/resolver.h"
#include "store/offline/revision.h"

enum {
    EDIT_SORT_MEMORY = 56 << 20, /* qsort() takes up to half as much again */
    RESOLVED_SORT_MEMORY = 24 << 20,
};

struct import {
    const struct task *task;
    int lock;
    struct snapshot snapshot, *old; /* NULL unless it is open */
    struct sorter *amendments;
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
    import->amendments = sorter_create_stable(task->directory, EDIT_SORT_MEMORY);
    return import->amendments || store_fail(error, "out of memory");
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
    sorter_destroy(import->amendments);
    free(import->bundle.data);
    free(import);
}

static bool add(struct import *import, enum amendment_kind kind, struct store_record record,
                struct store_error *error)
{
    import->needs_resolving |= kind != AMEND_PUT;
    if (import->old)
        record_set_keyspace(&record,
                            database_table_keyspace(&import->old->databases, record.database));
    return amendment_add(import->amendments, kind, &record, 0, error);
}

bool import_add(struct import *import, const struct edit *edit, struct store_error *error)
{
    static const enum amendment_kind kinds[] = {[EDIT_PUT] = AMEND_PUT,
                                                [EDIT_DELETE] = AMEND_ERASE,
                                                [EDIT_EXPIRE] = AMEND_EXPIRE,
                                                [EDIT_RESERVE] = AMEND_RESERVE};
    if (bundle_ends_before(&import->bundle, edit) &&
        !add(import, AMEND_MEMBERS, bundle_take(&import->bundle), error))
        return false;
    if (edit_has_member(edit->kind))
        return bundle_add(&import->bundle, edit) || store_fail(error, "out of memory");
    struct store_record record = {
        .key = edit->key, .value = edit->value, .database = edit->database};
    if (edit->expires == EDIT_KEEP_EXPIRY)
        return add(import, AMEND_PUT_KEEPING_EXPIRY, record, error);
    record.expires = edit->expires;
    return add(import, kinds[edit->kind], record, error);
}

static bool resolve(struct import *import, struct resolution *result, struct store_error *error)
{
    struct sorter *resolved = sorter_create(import->task->directory, RESOLVED_SORT_MEMORY);
    if (!resolved)
        return store_fail(error, "out of memory");
    bool ok = resolver_run(import->task, import->old, import->amendments, resolved, result, error);
    sorter_destroy(import->amendments);
    import->amendments = resolved;
    return ok && sorter_finish(resolved, error);
}

bool import_finish(struct import *import, struct import_result *result, struct store_error *error)
{
    struct resolution resolution = {0};
    if ((import->bundle.size > 0 &&
         !add(import, AMEND_MEMBERS, bundle_take(&import->bundle), error)) ||
        !sorter_finish(import->amendments, error) ||
        (import->needs_resolving && !resolve(import, &resolution, error)))
        return false;
    struct revision revision = {import->task, import->old, .amendments = import->amendments,
                                .kinship = REBUILD_AMENDED};
    import->old = NULL;
    bool written = revision_write(&revision, import->task->directory, error);
    *result = (struct import_result){
        revision.keys, import->needs_resolving ? resolution.repeated : revision.superseded,
        resolution.last_members};
    return written;
}
