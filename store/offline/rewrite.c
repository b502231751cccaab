#include "store/offline/rewrite.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/directory.h"
#include "store/offline/builder.h"
#include "store/offline/snapshot.h"
#include "store/order.h"

enum {
    IMPORT_SORT_MEMORY = 64 << 20,
};

/* A merge of two streams in D's order, either of which may be missing. */
struct rewrite {
    const struct task *task;
    bool drop_damaged;
    struct rewrite_result *result;

    struct snapshot *old;
    struct sorter *additions;
    struct sorter_entry old_entry, addition; /* the next of each; a NULL key at the end */
};

/* When in doubt it says yes, so that opening the file finds out what is wrong. */
static bool holds_database(const char *directory)
{
    char path[PATH_MAX];
    struct stat status;
    snprintf(path, sizeof path, "%s/" DIRECTORY_DATA, directory);
    return lstat(path, &status) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

static bool next_old(struct rewrite *rewrite, struct store_error *error)
{
    struct snapshot *old = rewrite->old;
    enum snapshot_step step = old ? snapshot_next(old, error) : SNAPSHOT_END;
    for (; step == SNAPSHOT_DAMAGED; step = snapshot_next(old, error)) {
        snapshot_report_damage(old, rewrite->task);
        if (!rewrite->drop_damaged)
            return store_fail(error,
                              "%s holds a damaged record: restore a backup, write or delete the "
                              "key, or run 'broomd check --repair --drop-damaged'",
                              old->database.path);
        rewrite->result->dropped++;
    }
    rewrite->old_entry.key.data = NULL;
    if (step == SNAPSHOT_RECORD)
        rewrite->old_entry = (struct sorter_entry){old->name, old->stored};
    return step != SNAPSHOT_FAILED;
}

static bool next_addition(struct rewrite *rewrite, struct store_error *error)
{
    return !rewrite->additions || sorter_next(rewrite->additions, &rewrite->addition, error);
}

static bool write_addition(struct rewrite *rewrite, struct builder *builder,
                           struct store_error *error)
{
    struct store_record record;
    if (!record_decode(rewrite->addition.key, rewrite->addition.value, &record))
        return store_fail(error, "a record was damaged in a temporary file: check the disk");
    return builder_add(builder, rewrite->addition, &record, error);
}

static bool merge(struct rewrite *rewrite, struct builder *builder, struct store_error *error)
{
    const struct store_bytes *old = &rewrite->old_entry.key, *added = &rewrite->addition.key;
    bool ok = next_old(rewrite, error) && next_addition(rewrite, error);
    while (ok && (old->data || added->data)) {
        int order = !added->data ? -1 : !old->data ? 1 : order_bytes(*old, *added);
        ok = order < 0 ? builder_add(builder, rewrite->old_entry, &rewrite->old->record, error)
                       : write_addition(rewrite, builder, error) && next_addition(rewrite, error);
        if (ok && order <= 0)
            ok = next_old(rewrite, error);
    }
    return ok;
}

/* The caller holds the lock on `destination`. Closes the old snapshot, because a file cannot be
 * replaced while it has a reader. */
static bool write_database(struct rewrite *rewrite, const char *destination,
                           struct store_error *error)
{
    struct builder builder;
    const unsigned char *secret = rewrite->old ? rewrite->old->database.secret : NULL;
    *rewrite->result = (struct rewrite_result){0};
    bool ok = builder_open(&builder, rewrite->task, destination, secret, error) &&
              merge(rewrite, &builder, error);
    if (rewrite->old)
        snapshot_close(rewrite->old);
    ok = ok && builder_publish(&builder, error);
    rewrite->result->keys = builder.keys;
    builder_close(&builder);
    return ok;
}

static bool sort_source(const struct task *task, const struct import_source *source,
                        struct sorter *sorter, struct store_error *error)
{
    for (uint64_t read = 0;; read++) {
        struct store_record record;
        bool more;
        if (!source->next(source->context, &record, &more, error) ||
            !task_progress(task, "reading", read, error))
            return false;
        if (!more)
            return sorter_finish(sorter, error);
        char scratch[RECORD_KEY_MAX];
        char *stored =
            sorter_add(sorter, record_name(record.key, scratch), record_size(&record), error);
        if (!stored)
            return false;
        record_encode(&record, stored);
    }
}

static bool import_locked(struct rewrite *rewrite, const struct import_source *source,
                          struct snapshot *old, struct store_error *error)
{
    const struct task *task = rewrite->task;
    if (holds_database(task->directory)) {
        if (!snapshot_open(old, task, DATABASE_READ, error))
            return false;
        rewrite->old = old;
    }
    if (sort_source(task, source, rewrite->additions, error))
        return write_database(rewrite, task->directory, error);
    if (rewrite->old)
        snapshot_close(old);
    return false;
}

bool rewrite_import(const struct task *task, const struct import_source *source,
                    struct rewrite_result *result, struct store_error *error)
{
    int lock = database_lock(task->directory, error);
    if (lock < 0)
        return false;
    struct snapshot old;
    struct rewrite rewrite = {.task = task,
                              .result = result,
                              .additions = sorter_create(task->directory, IMPORT_SORT_MEMORY)};
    bool ok = rewrite.additions ? import_locked(&rewrite, source, &old, error)
                                : store_fail(error, "out of memory");
    sorter_destroy(rewrite.additions);
    close(lock);
    return ok;
}

static bool is_vacant(const char *destination, struct store_error *error)
{
    return !holds_database(destination) ||
           store_fail(error,
                      "%s already holds a database, or cannot be read: back up to a new "
                      "directory",
                      destination);
}

/* mdb_env_copy2() would copy damage unseen, and its fresh transaction number would make a stale
 * seal look current. */
bool rewrite_backup(const struct task *task, const char *destination, struct rewrite_result *result,
                    struct store_error *error)
{
    struct snapshot old;
    if (!is_vacant(destination, error) || !snapshot_open(&old, task, DATABASE_READ, error))
        return false;
    struct rewrite rewrite = {.task = task, .result = result, .old = &old};
    int lock = database_lock(destination, error);
    bool ok = lock >= 0 && is_vacant(destination, error); /* again, now that nobody can fill it */
    if (ok)
        ok = write_database(&rewrite, destination, error);
    else
        snapshot_close(&old);
    if (lock >= 0)
        close(lock);
    return ok;
}

bool rewrite_repair(const struct task *task, bool drop_damaged, struct rewrite_result *result,
                    struct store_error *error)
{
    /* Opening to write brings back a table that is missing. The lock must outlast the snapshot. */
    struct snapshot old;
    if (!snapshot_open(&old, task, DATABASE_WRITE, error))
        return false;
    int lock = old.database.lock;
    old.database.lock = -1;
    struct rewrite rewrite = {
        .task = task, .drop_damaged = drop_damaged, .result = result, .old = &old};
    bool ok = write_database(&rewrite, task->directory, error);
    close(lock);
    return ok;
}
