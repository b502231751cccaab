#include "store/offline/rebuild.h"

#include <stdlib.h>

#include "store/journal/segment.h"
#include "store/levels/temporary.h"

bool rebuild_open(struct rebuild *rebuild, const struct task *task, const char *directory,
                  const struct secret *secret, struct store_error *error)
{
    *rebuild = (struct rebuild){
        .task = task, .builder = {.database = &rebuild->temporary, .directory = directory}};
    rebuild->open = builder_open(&rebuild->builder, error) &&
                    temporary_open(&rebuild->temporary, directory, task->max_size, secret, error);
    return rebuild->open;
}

void rebuild_close(struct rebuild *rebuild)
{
    builder_close(&rebuild->builder);
    prefix_table_free(&rebuild->prefixes);
    if (rebuild->open)
        temporary_discard(&rebuild->temporary);
}

/* All the keys that it counts sort before it. Those of keyspace 0 may be still to come. */
static bool write_databases(struct rebuild *rebuild, struct store_error *error)
{
    if (rebuild->databases_written)
        return true;
    rebuild->databases_written = true;
    database_table_prune(&rebuild->databases, (struct key_counts){.keys = UINT64_MAX});
    if (rebuild->databases.count == 0)
        return true;
    char value[DATABASE_TABLE_SIZE_MAX], stored[2 * DATABASE_TABLE_SIZE_MAX];
    struct store_record record = database_table_encode(&rebuild->databases, value);
    record_encode(&record, NAME_OF_DATABASE_TABLE, stored);
    return builder_add(
        &rebuild->builder,
        (struct cell){NAME_OF_DATABASE_TABLE, {stored, record_size(&record)}, CELL_RECORD, 0},
        &record, error);
}

static bool add_header(struct rebuild *rebuild, struct store_bytes name, struct store_record header,
                       struct store_error *error)
{
    header.prefixes = prefix_table_get(&rebuild->prefixes, name, header.collection);
    size_t size = record_size(&header);
    char *stored = malloc(size);
    if (!stored)
        return store_fail(error, "out of memory");
    record_encode(&header, name, stored);
    bool added = builder_add(&rebuild->builder, (struct cell){name, {stored, size}, CELL_RECORD, 0},
                             &header, error);
    free(stored);
    return added;
}

bool rebuild_add(struct rebuild *rebuild, struct cell cell, const struct store_record *record,
                 struct store_error *error)
{
    if (record->type == STORE_DATABASE_TABLE)
        return true;
    if (record_is_key(record))
        database_table_add(&rebuild->databases, record);
    else if (record->type == STORE_MEMBER)
        prefix_table_add(&rebuild->prefixes, record);
    return (bytes_compare(cell.name, NAME_OF_DATABASE_TABLE) < 0 ||
            write_databases(rebuild, error)) &&
           (record_is_collection(record) ? add_header(rebuild, cell.name, *record, error)
                                         : builder_add(&rebuild->builder, cell, record, error)) &&
           task_progress(rebuild->task, "writing", rebuild->builder.counts.records, error);
}

static bool proceed(void *context, uint64_t written)
{
    const struct task *task = ((const struct rebuild *)context)->task;
    return task->progress(task->context, "indexing", written);
}

static void derive(struct checkpoint *checkpoint, struct counts counts,
                   const struct checkpoint *source, enum rebuild_kinship kinship)
{
    if (source) {
        checkpoint->commit = source->commit;
        checkpoint->horizon = source->commit.sequence;
        checkpoint->lineage = source->lineage;
        if (counts.collections < source->commit.counts.collections)
            counts.collections = source->commit.counts.collections;
    }
    checkpoint->commit.counts = counts;
    if (!source || kinship != REBUILD_FAITHFUL)
        checkpoint_fork(checkpoint);
    if (source && kinship == REBUILD_AMENDED && checkpoint->commit.sequence > 0) {
        checkpoint->lineage = source->lineage;
        lineage_extend(&checkpoint->lineage, checkpoint->commit.history,
                       checkpoint->commit.sequence);
    }
}

bool rebuild_publish(struct rebuild *rebuild, const struct checkpoint *source,
                     enum rebuild_kinship kinship, struct store_error *error)
{
    struct builder *builder = &rebuild->builder;
    struct update *update = &builder->update;
    if (!write_databases(rebuild, error) || !builder_index(builder, proceed, rebuild, error))
        return false;

    /* An update of its own would free the file's last pages, and a cut there would go unnoticed. */
    if (!update->tables.number && !update_begin(update, &rebuild->temporary))
        return builder_explain(&update->tables, error);
    update->stats = builder->stats;
    derive(&update->checkpoint, builder->counts, source, kinship);
    if (!builder_pause(builder, error) ||
        !temporary_publish(&rebuild->temporary, builder->directory, error))
        return false;
    rebuild->open = false;
    segments_remove_all(builder->directory);
    return true;
}
