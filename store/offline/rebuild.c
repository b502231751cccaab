/* The changes are merged with the old records, as a newer level is with an older. All else is
 * worked out afresh from what comes of that: R, the expiry table, the table of databases, and each
 * header's prefixes. */
#include "store/offline/rebuild.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/journal/segment.h"
#include "store/levels/builder.h"
#include "store/levels/temporary.h"
#include "store/offline/change.h"
#include "store/offline/prefix_table.h"

enum {
    GROWTH_MAX = 8, /* of short records, when their ids and expiry entries are made afresh */
    EMPTY_SIZE_MAX = 16 << 20,
};

/* One of the two sources. It ends early if the rebuild fails. */
struct source {
    struct cursor cursor;
    struct rebuild *rebuild;
};

struct rebuild {
    const struct task *task;
    struct rebuild_input input;
    enum rebuild_mode mode;
    struct rebuild_result *result;
    struct store_error *error;

    bool unreadable;
    struct change change;     /* that its source stands on */
    uint64_t deleted_members; /* the last collection to lose all of them */

    struct database temporary;
    struct builder builder;
    struct database_table databases;
    bool databases_written;
    struct prefix_table prefixes;
};

/* Reading. */

static bool drop_damaged(struct rebuild *rebuild)
{
    snapshot_report_damage(rebuild->input.old, rebuild->task);
    rebuild->result->dropped++;
    return rebuild->mode == REBUILD_SALVAGE ||
           store_fail(rebuild->error,
                      "%s holds damaged records: restore a backup, or give them up with "
                      "'broomd check --repair --drop-damaged'",
                      rebuild->input.old->database.path);
}

static void next_old(struct cursor *cursor)
{
    struct rebuild *rebuild = ((struct source *)cursor)->rebuild;
    struct snapshot *old = rebuild->input.old;
    enum snapshot_step step;
    do
        step = snapshot_next(old, rebuild->error);
    while (step == SNAPSHOT_DAMAGED && drop_damaged(rebuild));
    rebuild->unreadable |= step == SNAPSHOT_DAMAGED || step == SNAPSHOT_FAILED;
    cursor->valid = step == SNAPSHOT_RECORD;
    cursor->cell = old->cell;
}

static void next_change(struct cursor *cursor)
{
    struct rebuild *rebuild = ((struct source *)cursor)->rebuild;
    do {
        rebuild->unreadable |=
            !change_next(rebuild->input.changes, &rebuild->change, rebuild->error);
        rebuild->result->superseded += rebuild->change.followed;
    } while (rebuild->change.followed);
    cursor->valid = rebuild->change.cell.name.data != NULL;
    cursor->cell = rebuild->change.cell;
}

/* Writing. */

/* For a record that the rebuild has made or changed. */
static bool encode_and_add(struct rebuild *rebuild, struct store_bytes name,
                           const struct store_record *record)
{
    size_t size = record_size(record);
    char *stored = malloc(size);
    if (!stored)
        return store_fail(rebuild->error, "out of memory");
    record_encode(record, name, stored);
    bool added = builder_add(&rebuild->builder, (struct cell){name, {stored, size}, CELL_RECORD, 0},
                             record, rebuild->error);
    free(stored);
    return added;
}

/* All the keys that it counts sort before it. Those of keyspace 0 may be still to come. */
static bool add_databases(struct rebuild *rebuild)
{
    rebuild->databases_written = true;
    database_table_prune(&rebuild->databases, (struct key_counts){.keys = UINT64_MAX});
    char value[DATABASE_TABLE_SIZE_MAX];
    struct store_record record = database_table_encode(&rebuild->databases, value);
    return rebuild->databases.count == 0 ||
           encode_and_add(rebuild, NAME_OF_DATABASE_TABLE, &record);
}

static bool add(struct rebuild *rebuild, const struct cell *cell, struct store_record *record)
{
    if (record->type == STORE_DATABASE_TABLE)
        return true;
    if (record_is_key(record))
        database_table_add(&rebuild->databases, record);
    else if (record->type == STORE_MEMBER)
        prefix_table_add(&rebuild->prefixes, record);
    if (!rebuild->databases_written && bytes_compare(cell->name, NAME_OF_DATABASE_TABLE) > 0 &&
        !add_databases(rebuild))
        return false;
    if (!record_is_collection(record))
        return builder_add(&rebuild->builder, *cell, record, rebuild->error);
    record->prefixes = prefix_table_get(&rebuild->prefixes, cell->name, record->collection);
    return encode_and_add(rebuild, cell->name, record);
}

static bool apply_change(struct rebuild *rebuild)
{
    struct store_record record;
    change_record(&rebuild->change, &record);
    if (rebuild->change.kind == CHANGE_DELETE_MEMBERS)
        rebuild->deleted_members = record.collection;
    return rebuild->change.kind != CHANGE_PUT || add(rebuild, &rebuild->change.cell, &record);
}

static bool keep_old(struct rebuild *rebuild)
{
    struct snapshot *old = rebuild->input.old;
    return (old->record.type == STORE_MEMBER &&
            old->record.collection == rebuild->deleted_members) ||
           add(rebuild, &old->cell, &old->record);
}

static bool add_all(struct rebuild *rebuild)
{
    struct source changes = {{.next = next_change}, rebuild}, old = {{.next = next_old}, rebuild};
    struct merge_cursor merge;
    merge_cursor_init(&merge);
    if (rebuild->input.changes && cursor_next(&changes.cursor))
        merge_cursor_add(&merge, &changes.cursor);
    if (rebuild->input.old && cursor_next(&old.cursor))
        merge_cursor_add(&merge, &old.cursor);

    for (merge_cursor_start(&merge); merge.cursor.valid && !rebuild->unreadable;
         cursor_next(&merge.cursor)) {
        bool is_change = !rebuild->input.old || merge.sources[merge.winner] == &changes.cursor;
        if (!(is_change ? apply_change(rebuild) : keep_old(rebuild)) ||
            !task_progress(rebuild->task, "writing", rebuild->builder.counts.records,
                           rebuild->error))
            return false;
    }
    return !rebuild->unreadable && (rebuild->databases_written || add_databases(rebuild));
}

static bool proceed(void *context, uint64_t written)
{
    const struct task *task = ((const struct rebuild *)context)->task;
    return task->progress(task->context, "indexing", written);
}

static void derive(struct checkpoint *checkpoint, struct counts counts, const struct snapshot *old,
                   enum rebuild_mode mode)
{
    const struct checkpoint *source = old ? &old->checkpoint : NULL;
    if (source) {
        checkpoint->commit = source->commit;
        checkpoint->flushing = source->commit.sequence;
        checkpoint->lineage = source->lineage;
        counts.collections = MAX(counts.collections, source->commit.counts.collections);
    }
    checkpoint->commit.counts = counts;
    if (mode != REBUILD_COPY)
        checkpoint_fork(checkpoint);
    if (source && mode == REBUILD_IMPORT && checkpoint->commit.sequence > 0) {
        checkpoint->lineage = source->lineage;
        lineage_extend(&checkpoint->lineage, checkpoint->commit.history,
                       checkpoint->commit.sequence);
    }
}

static bool finish(struct rebuild *rebuild)
{
    struct builder *builder = &rebuild->builder;
    struct update *update = &builder->update;
    if (!builder_index(builder, proceed, rebuild, rebuild->error))
        return false;

    /* An update of its own would free the file's last pages, and a cut there would go unnoticed. */
    if (!update->tables.number && !update_begin(update, &rebuild->temporary))
        return builder_explain(&update->tables, rebuild->error);
    update->stats = builder->stats;
    derive(&update->checkpoint, builder->counts, rebuild->input.old, rebuild->mode);
    struct key_counts totals = {.keys = builder->counts.keys};
    rebuild->result->keys = totals.keys - database_table_flushed(&rebuild->databases, totals).keys;
    return builder_pause(builder, rebuild->error);
}

/* max_db_size limits what is added, so data that is there already must fit whatever the setting is
 * now: a daemon may have been given more while it ran. */
static uint64_t max_size(const struct task *task, struct snapshot *old, enum rebuild_mode mode)
{
    if (!old || mode == REBUILD_IMPORT)
        return task->max_size;
    uint64_t size = database_file_size(&old->database) + write_buffer_usage(&old->buffer).memory;
    return MAX(task->max_size, GROWTH_MAX * size + EMPTY_SIZE_MAX);
}

bool rebuild_run(const struct task *task, struct rebuild_input input, enum rebuild_mode mode,
                 const char *destination, struct rebuild_result *result, struct store_error *error)
{
    struct snapshot *old = input.old;
    struct rebuild rebuild = {task, input, mode, result, .error = error};
    rebuild.builder =
        (struct builder){.database = &rebuild.temporary, .directory = destination, .alone = true};
    *result = (struct rebuild_result){0};
    if (old) {
        snapshot_rewind(old);
        database_table_copy(&rebuild.databases, &old->databases);
        database_table_reset_counts(&rebuild.databases);
    }

    bool opened = temporary_open(&rebuild.temporary, destination, max_size(task, old, mode),
                                 old ? &old->database.secret : NULL, error);
    bool built = opened && builder_open(&rebuild.builder, error) && add_all(&rebuild);
    prefix_table_free(&rebuild.prefixes);
    if (old)
        snapshot_close(old);
    built = built && finish(&rebuild);
    builder_close(&rebuild.builder);
    if (opened && !built)
        temporary_discard(&rebuild.temporary);
    if (!built || !temporary_publish(&rebuild.temporary, destination, error))
        return false;
    segments_remove_all(destination);
    return true;
}
