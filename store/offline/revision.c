#include "store/offline/revision.h"

#include <sys/param.h>

#include "store/offline/amendment.h"
#include "store/offline/rebuild.h"

enum {
    GROWTH_MAX = 8, /* of short records, when their ids and expiry entries are made afresh */
    EMPTY_SIZE_MAX = 16 << 20,
};

/* The next of each stream. A NULL name is its end. */
struct heads {
    struct cell old;
    struct amendment amendment;
};

static bool next_old(struct revision *revision, struct heads *heads, struct store_error *error)
{
    struct snapshot *old = revision->old;
    enum snapshot_step step = old ? snapshot_next(old, error) : SNAPSHOT_END;
    for (; step == SNAPSHOT_DAMAGED; step = snapshot_next(old, error)) {
        snapshot_report_damage(old, revision->task);
        if (!revision->drop_damaged)
            return store_fail(error,
                              "%s holds damaged records: restore a backup, or give them up with "
                              "'broomd check --repair --drop-damaged'",
                              old->database.path);
        revision->dropped++;
    }
    heads->old.name.data = NULL;
    if (step == SNAPSHOT_RECORD)
        heads->old = old->cell;
    return step != SNAPSHOT_FAILED;
}

static bool next_amendment(struct revision *revision, struct heads *heads,
                           struct store_error *error)
{
    if (!revision->amendments)
        return true;
    for (; amendment_next(revision->amendments, &heads->amendment, error); revision->superseded++) {
        if (!heads->amendment.followed)
            return true;
    }
    return false;
}

static bool is_displaced(const struct heads *heads)
{
    struct store_bytes old = heads->old.name, name = heads->amendment.entry.key;
    return old.data && (heads->amendment.kind == AMEND_ERASE_MEMBERS ? bytes_start_with(old, name)
                                                                     : bytes_equal(old, name));
}

static bool amend(struct revision *revision, struct heads *heads, struct rebuild *rebuild,
                  struct store_error *error)
{
    const struct amendment *amendment = &heads->amendment;
    while (is_displaced(heads)) {
        if (!next_old(revision, heads, error) ||
            !task_progress(revision->task, "writing", rebuild->builder.counts.records, error))
            return false;
    }
    return (amendment->kind != AMEND_PUT ||
            rebuild_add(rebuild,
                        (struct cell){amendment->entry.key, amendment->entry.value, CELL_RECORD, 0},
                        &amendment->record, error)) &&
           next_amendment(revision, heads, error);
}

static bool interleave(struct revision *revision, struct rebuild *rebuild,
                       struct store_error *error)
{
    struct heads heads = {0};
    const struct store_bytes *old = &heads.old.name, *amended = &heads.amendment.entry.key;
    bool ok = next_old(revision, &heads, error) && next_amendment(revision, &heads, error);
    while (ok && (old->data || amended->data)) {
        if (old->data && (!amended->data || bytes_compare(*old, *amended) < 0))
            ok = rebuild_add(rebuild, heads.old, &revision->old->record, error) &&
                 next_old(revision, &heads, error);
        else
            ok = amend(revision, &heads, rebuild, error);
    }
    return ok;
}

struct task revision_task(struct snapshot *old, const struct task *task)
{
    struct task roomy = *task;
    uint64_t size = database_file_size(&old->database) + write_buffer_usage(&old->buffer).memory;
    roomy.max_size = MAX(task->max_size, GROWTH_MAX * size + EMPTY_SIZE_MAX);
    return roomy;
}

bool revision_write(struct revision *revision, const char *destination, struct store_error *error)
{
    struct rebuild rebuild;
    struct snapshot *old = revision->old;
    if (old)
        snapshot_rewind(old);
    bool ok = rebuild_open(&rebuild, revision->task, destination,
                           old ? &old->database.secret : NULL, error);
    if (old)
        database_table_copy(&rebuild.databases, &old->databases);
    database_table_reset_counts(&rebuild.databases);
    ok = ok && interleave(revision, &rebuild, error);
    if (old)
        snapshot_close(old);
    ok = ok && rebuild_publish(&rebuild, old ? &old->checkpoint : NULL, revision->kinship, error);
    struct key_counts totals = {.keys = rebuild.builder.counts.keys};
    revision->keys = totals.keys - database_table_flushed(&rebuild.databases, totals).keys;
    rebuild_close(&rebuild);
    return ok;
}
